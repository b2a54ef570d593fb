import java.nio.file.Files;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.consumer.ConsumerInterceptor;
import org.apache.kafka.clients.consumer.ConsumerRecords;
import org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.kafka.common.TopicPartition;

/** Holds the first records back until the meter runs. It is off the path of the single event. */
public final class Gate implements ConsumerInterceptor<byte[], byte[]> {
    static volatile boolean closed;

    @Override
    public ConsumerRecords<byte[], byte[]> onConsume(ConsumerRecords<byte[], byte[]> records) {
        if (closed && !records.isEmpty()) {
            closed = false;
            System.out.println("at the gate");
            while (!Files.exists(Main.DIRECTORY.resolve("gate"))) LockSupport.parkNanos(5_000_000);
        }
        return records;
    }

    @Override public void onCommit(Map<TopicPartition, OffsetAndMetadata> offsets) {}
    @Override public void configure(Map<String, ?> settings) {}
    @Override public void close() {}
}
