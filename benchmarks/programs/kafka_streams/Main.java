import java.nio.file.Path;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Produced;

/** The standard job in Kafka Streams. It runs twice: first to warm the JIT, then on the meter. */
public final class Main {
    static final int PARTITIONS = 4;
    static final long WINDOW_MS = 60_000;
    static final long GRACE_MS = 10_000;
    /** The key of the last record of each source partition. */
    static final String END_KEY = "end";

    static final Path DIRECTORY = Path.of(System.getenv("BENCH_DIRECTORY"));

    public static void main(String[] arguments) throws InterruptedException {
        String form = arguments[0], app = System.getenv("BENCH_APP");
        var finished = new CountDownLatch(PARTITIONS);
        try (var warmUp = start(form, app + "-warm", finished)) {
            finished.await();
        }
        System.gc();
        Gate.closed = true;
        start(form, app, finished);
    }

    private static KafkaStreams start(String form, String app, CountDownLatch finished) {
        var builder = new StreamsBuilder();
        var json = Serdes.<Click>serdeFrom(
                (topic, click) -> null, (topic, bytes) -> Click.fromJson(bytes));
        KStream<byte[], Click> clicks = builder.stream(
                System.getenv("BENCH_SOURCE"),
                Consumed.with(Serdes.ByteArray(), json)
                        .withTimestampExtractor((record, time) -> ((Click) record.value()).time()));
        KStream<String, byte[]> finals = form.equals("heap")
                ? HeapAggregate.finals(builder, clicks, finished)
                : WindowedAggregate.finals(clicks, finished);
        finals.to(app + ".snapshots", Produced.with(Serdes.String(), Serdes.ByteArray()));

        var streams = new KafkaStreams(builder.build(), settings(app));
        streams.setStateListener((now, before) -> {
            if (now == KafkaStreams.State.ERROR) Runtime.getRuntime().halt(1);
        });
        streams.start();
        return streams;
    }

    private static Properties settings(String app) {
        var settings = new Properties();
        settings.put("application.id", app);
        settings.put("bootstrap.servers", System.getenv("BENCH_KAFKA"));
        settings.put("state.dir", DIRECTORY.resolve("state").toString());
        settings.put("processing.guarantee", "exactly_once_v2");
        // As often as the worker commits in a backlog. The default is 100 ms.
        settings.put("commit.interval.ms", 2_000);
        settings.put("producer.transaction.timeout.ms", 60_000);
        settings.put("statestore.cache.max.bytes", 64 << 20);
        settings.put("buffered.records.per.partition", 20_000);
        settings.put("max.task.idle.ms", -1);
        settings.put("enable.metrics.push", false);
        settings.put("main.consumer.interceptor.classes", Gate.class.getName());
        settings.put("consumer.max.poll.records", 10_000);
        settings.put("consumer.max.partition.fetch.bytes", 4 << 20);
        settings.put("consumer.receive.buffer.bytes", -1);
        settings.put("consumer.fetch.max.wait.ms", 100);
        settings.put("producer.compression.type", "lz4");
        settings.put("producer.batch.size", 256 << 10);
        // The events are old, and the broker must not delete what is stamped with their times.
        settings.put("topic.retention.ms", -1);
        return settings;
    }
}
