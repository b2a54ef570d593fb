import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The fast form, built like the worker: live cells for each source partition, sent on before each
 * commit, and merged once every partition's clock has passed the window.
 *
 * <p>A shuffled record's key is the partition that it goes to. A bundle is stamped with the end of
 * its pane. A record without a value is stamped with a clock, and its key also names its source.
 */
final class HeapAggregate {
    static KStream<String, byte[]> finals(StreamsBuilder builder, KStream<byte[], byte[]> source) {
        builder.addStateStore(new BeforeCommit.Builder("hook"));
        builder.addStateStore(Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore("bundles"), Serdes.Bytes(), Serdes.ByteArray())
                .withCachingEnabled());
        return source.<Integer, byte[]>process(Fold::new, "hook")
                .repartition(Repartitioned.with(Serdes.Integer(), Serdes.ByteArray())
                        .withNumberOfPartitions(Job.OWN_PARTITIONS)
                        .withStreamPartitioner(
                                (topic, key, value, count) -> Optional.of(Set.of(key % count))))
                .process(Merge::new, "bundles");
    }

    private static final class Fold extends ContextualProcessor<byte[], byte[], Integer, byte[]> {
        private final OpenPanes panes = new OpenPanes();
        private final ClickReader reader = new ClickReader();
        private long clock, sentClock;

        @Override
        public void init(ProcessorContext<Integer, byte[]> context) {
            super.init(context);
            context.<BeforeCommit>getStateStore("hook").call(this::flush);
        }

        @Override
        public void process(Record<byte[], byte[]> record) {
            Click click = reader.read(record.value());
            panes.add(click);
            clock = Math.max(clock, click.time());
        }

        private void flush() {
            panes.drain(Long.MAX_VALUE,
                    (to, end, bundle) -> context().forward(new Record<>(to, bundle, end)));
            if (clock == sentClock) return;
            sentClock = clock;
            int first = context().taskId().partition() * Job.OWN_PARTITIONS;
            for (int to = 0; to < Job.OWN_PARTITIONS; to++) {
                context().forward(new Record<>(first + to, (byte[]) null, clock));
            }
        }
    }

    /** Each bundle is a row of its own, named by its pane and offset, so it is written only once. */
    private static final class Merge extends ContextualProcessor<Integer, byte[], String, byte[]> {
        /** The row with the end of the last window that was published. It sorts before all. */
        private static final Bytes PUBLISHED = name(0, 0);

        private final long[] clocks = new long[Job.SOURCE_PARTITIONS];
        private final Windows windows = new Windows();
        private KeyValueStore<Bytes, byte[]> rows;
        private long published;

        @Override
        public void init(ProcessorContext<String, byte[]> context) {
            super.init(context);
            rows = context.getStateStore("bundles");
            byte[] stored = rows.get(PUBLISHED);
            published = stored == null ? 0 : ByteBuffer.wrap(stored).getLong();
        }

        @Override
        public void process(Record<Integer, byte[]> record) {
            if (record.value() == null) {
                clocks[record.key() / Job.OWN_PARTITIONS] = record.timestamp();
                publishUntil(Arrays.stream(clocks).min().orElseThrow() - Job.GRACE);
            } else if (record.timestamp() > published) {
                long offset = context().recordMetadata().orElseThrow().offset();
                rows.put(name(record.timestamp(), offset), record.value());
            }
        }

        private void publishUntil(long closed) {
            while (published + Job.STEP <= closed) {
                long end = Math.max(published + Job.STEP, oldestPane());
                if (end > closed) return;
                windows.publish(end, this::bundles,
                        (site, bytes) -> context().forward(new Record<>(site, bytes, end)));
                for (Bytes name : names(Windows.firstPane(end))) rows.put(name, null);
                rows.put(PUBLISHED, ByteBuffer.allocate(8).putLong(published = end).array());
            }
        }

        private long oldestPane() {
            try (var scan = rows.range(name(1, 0), null)) {
                return scan.hasNext() ? ByteBuffer.wrap(scan.peekNextKey().get()).getLong() : Long.MAX_VALUE;
            }
        }

        private List<Bytes> names(long pane) {
            List<Bytes> names = new ArrayList<>();
            try (var scan = rows.range(name(pane, 0), name(pane, Long.MAX_VALUE))) {
                scan.forEachRemaining(row -> names.add(row.key));
            }
            return names;
        }

        private List<byte[]> bundles(long pane) {
            List<byte[]> bundles = new ArrayList<>();
            try (var scan = rows.range(name(pane, 0), name(pane, Long.MAX_VALUE))) {
                scan.forEachRemaining(row -> bundles.add(row.value));
            }
            return bundles;
        }

        private static Bytes name(long pane, long offset) {
            return Bytes.wrap(ByteBuffer.allocate(16).putLong(pane).putLong(offset).array());
        }
    }
}
