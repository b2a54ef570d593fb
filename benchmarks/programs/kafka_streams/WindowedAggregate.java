import java.nio.charset.StandardCharsets;
import java.time.Duration;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;

/** The usual form: regroup the events by key, and aggregate each into a cached window store. */
final class WindowedAggregate {
    /** Regrouping a backlog mixes the times of its partitions, and none may count as late. */
    private static final Duration GRACE = Duration.ofHours(1);
    /** Enough keys to reach every partition. */
    private static final int END_MARKERS = 64;

    /** For the repartition topic, where key and timestamp hold the other two fields. */
    private static final Serde<Click> USER_AND_URL = Serdes.serdeFrom(
            (topic, click) -> (click.user() + " " + click.url()).getBytes(StandardCharsets.UTF_8),
            (topic, bytes) -> {
                String both = new String(bytes, StandardCharsets.UTF_8);
                int space = both.indexOf(' ');
                return new Click(0, null, both.substring(0, space), both.substring(space + 1));
            });
    private static final Serde<Cell> CELLS = Serdes.serdeFrom(
            (topic, cell) -> cell.toBytes(), (topic, bytes) -> new Cell().add(bytes, 0, bytes.length));

    private final Snapshots snapshots = new Snapshots();
    private final ClickReader reader = new ClickReader();
    private int ended;

    static KStream<String, byte[]> finals(KStream<byte[], byte[]> source) {
        var run = new WindowedAggregate();
        return source.<String, Click>process(() -> run.new KeyBySite())
                .repartition(Repartitioned.with(Serdes.String(), USER_AND_URL))
                .groupByKey()
                .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofMillis(Job.SIZE), GRACE))
                .aggregate(Cell::new, (site, click, cell) -> cell.add(click),
                        Materialized.with(Serdes.String(), CELLS))
                .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
                .toStream()
                .mapValues((at, cell) -> run.snapshots.of(at.key(), at.window().end(), cell))
                .selectKey((at, bytes) -> at.key());
    }

    /** Once all source partitions have ended, it moves every partition's time past the grace. */
    private final class KeyBySite extends ContextualProcessor<byte[], byte[], String, Click> {
        @Override
        public void process(Record<byte[], byte[]> record) {
            Click click = reader.read(record.value());
            if (!click.site().equals(Job.END_KEY)) {
                context().forward(new Record<>(click.site(), click, click.time()));
            } else if (++ended == Job.SOURCE_PARTITIONS) {
                long time = click.time() + GRACE.toMillis();
                for (int marker = 0; marker < END_MARKERS; marker++) {
                    context().forward(new Record<>(Job.END_KEY + marker, click, time));
                }
                context().commit();
            }
        }
    }
}
