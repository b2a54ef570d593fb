import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Produced;

/** The job in Kafka Streams, exactly once. Its argument names the form: heap or windowed. */
public final class Main {
    public static void main(String[] arguments) throws Exception {
        Job.warmAndRun(app -> start(arguments[0], app));
    }

    private static KafkaStreams start(String form, String app) {
        var builder = new StreamsBuilder();
        var source = builder.stream(Job.SOURCE, Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()));
        KStream<String, byte[]> finals = form.equals("heap")
                ? HeapAggregate.finals(builder, source)
                : WindowedAggregate.finals(source);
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
        settings.put("bootstrap.servers", Job.KAFKA);
        settings.put("state.dir", Job.DIRECTORY.resolve("state").toString());
        settings.put("processing.guarantee", "exactly_once_v2");
        settings.put("commit.interval.ms", Job.COMMIT_MS);
        settings.put("producer.transaction.timeout.ms", 60_000);
        settings.put("statestore.cache.max.bytes", Runtime.getRuntime().maxMemory() / 8);
        settings.put("buffered.records.per.partition", 20_000);
        settings.put("max.task.idle.ms", -1);
        settings.put("enable.metrics.push", false);
        settings.put("main.consumer.interceptor.classes", Gate.class.getName());
        settings.put("consumer.max.poll.records", 1_000);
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
