import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The fast form, built like the worker: live sketches for each source partition, sent on by key
 * before each commit, and merged once every partition's clock has passed the window.
 */
final class HeapAggregate {
    /** The key of a record that holds its source partition, stamped with that one's clock. */
    private static final String CLOCK = "";
    private static final Set<Integer> ALL =
            IntStream.range(0, Main.PARTITIONS).boxed().collect(Collectors.toSet());

    static KStream<String, byte[]> finals(
            StreamsBuilder builder, KStream<byte[], Click> clicks, CountDownLatch finished) {
        builder.addStateStore(new BeforeCommit.Builder("hook"));
        builder.addStateStore(Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore("parts"), Serdes.Bytes(), Serdes.ByteArray()));
        return clicks.<String, byte[]>process(Fold::new, "hook")
                .repartition(Repartitioned.with(Serdes.String(), Serdes.ByteArray())
                        .withStreamPartitioner((topic, key, value, partitions) ->
                                key.equals(CLOCK) ? Optional.of(ALL) : Optional.empty()))
                .process(() -> new Merge(finished), "parts");
    }

    private static final class Fold extends ContextualProcessor<byte[], Click, String, byte[]> {
        private final Map<Long, Map<String, Cell>> windows = new HashMap<>();
        private Map<String, Cell> cells;
        private long start = -1, clock;
        private boolean ended;

        @Override
        public void init(ProcessorContext<String, byte[]> context) {
            super.init(context);
            context.<BeforeCommit>getStateStore("hook").call(this::flush);
        }

        @Override
        public void process(Record<byte[], Click> record) {
            Click click = record.value();
            long window = click.time() - click.time() % Main.WINDOW_MS;
            if (window != start) {
                start = window;
                cells = windows.computeIfAbsent(window, any -> new HashMap<>());
            }
            cells.computeIfAbsent(click.site(), any -> new Cell()).add(click);
            clock = Math.max(clock, click.time());
            if (click.site().equals(Main.END_KEY)) {
                ended = true;
                context().commit();
            }
        }

        private void flush() {
            if (windows.isEmpty()) return;
            windows.forEach((window, sites) -> sites.forEach(
                    (site, cell) -> context().forward(new Record<>(site, cell.toBytes(), window))));
            windows.clear();
            start = -1;
            byte[] source = {(byte) context().taskId().partition(), (byte) (ended ? 1 : 0)};
            context().forward(new Record<>(CLOCK, source, clock));
        }
    }

    /** Each part is a row of its own, named by window, key and offset, so it is read only once. */
    private static final class Merge extends ContextualProcessor<String, byte[], String, byte[]> {
        private final long[] clocks = new long[Main.PARTITIONS];
        private final CountDownLatch finished;
        private KeyValueStore<Bytes, byte[]> rows;
        private int ended;

        Merge(CountDownLatch finished) {
            this.finished = finished;
        }

        @Override
        public void init(ProcessorContext<String, byte[]> context) {
            super.init(context);
            rows = context.getStateStore("parts");
        }

        @Override
        public void process(Record<String, byte[]> record) {
            if (!record.key().equals(CLOCK)) {
                byte[] site = record.key().getBytes(StandardCharsets.UTF_8);
                long offset = context().recordMetadata().orElseThrow().offset();
                var name = ByteBuffer.allocate(16 + site.length)
                        .putLong(record.timestamp() + Main.WINDOW_MS).put(site).putLong(offset);
                rows.put(Bytes.wrap(name.array()), record.value());
                return;
            }
            clocks[record.value()[0]] = record.timestamp();
            publish(Arrays.stream(clocks).min().orElseThrow() - Main.GRACE_MS);
            if ((ended += record.value()[1]) == Main.PARTITIONS) {
                context().commit();
                finished.countDown();
            }
        }

        private void publish(long closed) {
            if (closed < 0) return;
            Bytes last = Bytes.wrap(ByteBuffer.allocate(8).putLong(closed + 1).array());
            List<KeyValue<Bytes, byte[]>> due = new ArrayList<>();
            try (var scan = rows.range(null, last)) {
                scan.forEachRemaining(due::add);
            }
            List<Cell> parts = new ArrayList<>();
            for (int row = 0; row < due.size(); row++) {
                byte[] name = due.get(row).key.get();
                rows.put(due.get(row).key, null);
                parts.add(Cell.fromBytes(due.get(row).value));
                if (row + 1 < due.size() && sameCell(name, due.get(row + 1).key.get())) continue;
                long end = ByteBuffer.wrap(name).getLong();
                String site = new String(name, 8, name.length - 16, StandardCharsets.UTF_8);
                context().forward(new Record<>(site, Cell.merge(parts).snapshot(site, end), end));
                parts.clear();
            }
        }

        private static boolean sameCell(byte[] one, byte[] other) {
            return Arrays.equals(one, 0, one.length - 8, other, 0, other.length - 8);
        }
    }
}
