import java.util.Map;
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
            Job.await("gate");
        }
        return records;
    }

    @Override public void onCommit(Map<TopicPartition, OffsetAndMetadata> offsets) {}
    @Override public void configure(Map<String, ?> settings) {}
    @Override public void close() {}
}
