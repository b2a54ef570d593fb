import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.processor.api.ContextualFixedKeyProcessor;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.processor.api.Record;

/** The usual form: regroup the events by key, and aggregate each into a cached window store. */
final class WindowedAggregate {
    /** Regrouping a backlog mixes the times of its partitions, and none may count as late. */
    private static final Duration GRACE = Duration.ofHours(1);
    /** Enough keys to reach every partition. */
    private static final int END_MARKERS = 64;

    private int ended;

    static KStream<String, byte[]> finals(KStream<byte[], Click> clicks, CountDownLatch finished) {
        var run = new WindowedAggregate();
        return clicks.<String, Click>process(() -> run.new KeyBySite())
                .repartition(Repartitioned.with(Serdes.String(), Click.USER_AND_URL))
                .<Click>processValues(() -> new CommitAtEnd(finished))
                .groupByKey()
                .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofMillis(Main.WINDOW_MS), GRACE))
                .aggregate(Cell::new, (site, click, cell) -> cell.add(click),
                        Materialized.with(Serdes.String(), Cell.SERDE))
                .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
                .toStream()
                .map((at, cell) -> KeyValue.pair(at.key(), cell.snapshot(at.key(), at.window().end())));
    }

    /** Once all source partitions have ended, it moves every partition's time past the grace. */
    private final class KeyBySite extends ContextualProcessor<byte[], Click, String, Click> {
        @Override
        public void process(Record<byte[], Click> record) {
            if (!record.value().site().equals(Main.END_KEY)) {
                context().forward(record.withKey(record.value().site()));
            } else if (++ended == Main.PARTITIONS) {
                long time = record.timestamp() + GRACE.toMillis();
                for (int marker = 0; marker < END_MARKERS; marker++) {
                    context().forward(record.withKey(Main.END_KEY + marker).withTimestamp(time));
                }
                context().commit();
            }
        }
    }

    private static final class CommitAtEnd extends ContextualFixedKeyProcessor<String, Click, Click> {
        private final CountDownLatch finished;
        private boolean seen;

        CommitAtEnd(CountDownLatch finished) {
            this.finished = finished;
        }

        @Override
        public void process(FixedKeyRecord<String, Click> record) {
            context().forward(record);
            if (!seen && record.key().startsWith(Main.END_KEY)) {
                seen = true;
                context().commit();
                finished.countDown();
            }
        }
    }
}
