import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.typeutils.GenericTypeInfo;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.TransactionNamingStrategy;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The job in Flink's DataStream API, exactly once, on a mini cluster that listens on loopback. */
public final class Main {
    private static final String LOOPBACK = "127.0.0.1";

    public static void main(String[] arguments) throws Exception {
        var cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
                .setConfiguration(settings()).setCommonBindAddress(LOOPBACK).withRandomPorts()
                .setNumTaskManagers(1).setNumSlotsPerTaskManager(1).build());
        cluster.start();
        Job.warmAndRun(app -> start(cluster, app));
    }

    private static AutoCloseable start(MiniCluster cluster, String app) throws Exception {
        var flow = new StreamExecutionEnvironment(settings());
        var times = WatermarkStrategy.<Click>forBoundedOutOfOrderness(Duration.ofMillis(Job.GRACE))
                .withTimestampAssigner((click, stamp) -> click.time());
        flow.fromSource(source(app), times, "clicks")
                .transform("fold", Fold.BUNDLES, new Fold())
                .keyBy(bundle -> bundle.f0, Types.INT)
                .process(new Merge(), Merge.FINALS)
                .sinkTo(sink(app));
        var job = cluster.submitJob(flow.getStreamGraph().getJobGraph()).get().getJobID();
        var ended = cluster.requestJobResult(job);
        ended.thenAccept(result -> result.getSerializedThrowable().ifPresent(Job::fail));
        return () -> {
            cluster.cancelJob(job).get();
            ended.get();
        };
    }

    /** A click never leaves its chain of operators, so it needs no serialiser of its own. */
    private static final class Json extends AbstractDeserializationSchema<Click> {
        private transient ClickReader reader;

        Json() {
            super(new GenericTypeInfo<>(Click.class));
        }

        @Override
        public void open(InitializationContext context) {
            reader = new ClickReader();
        }

        @Override
        public Click deserialize(byte[] bytes) {
            return reader.read(bytes);
        }
    }

    private static KafkaSource<Click> source(String app) {
        return KafkaSource.<Click>builder()
                .setBootstrapServers(Job.KAFKA).setTopics(Job.SOURCE).setGroupId(app)
                .setStartingOffsets(OffsetsInitializer.earliest())
                .setValueOnlyDeserializer(new Json())
                .setProperty("interceptor.classes", Gate.class.getName())
                .setProperty("isolation.level", "read_committed")
                .setProperty("max.poll.records", "2000")
                .setProperty("max.partition.fetch.bytes", String.valueOf(4 << 20))
                .setProperty("receive.buffer.bytes", "-1")
                .setProperty("enable.metrics.push", "false")
                .setProperty("register.consumer.metrics", "false")
                .build();
    }

    private static KafkaSink<Tuple2<String, byte[]>> sink(String app) {
        var records = KafkaRecordSerializationSchema.<Tuple2<String, byte[]>>builder()
                .setTopic(app + ".snapshots")
                .setKeySerializationSchema(new SerializationSchema<Tuple2<String, byte[]>>() {
                    @Override
                    public byte[] serialize(Tuple2<String, byte[]> each) {
                        return each.f0.getBytes(StandardCharsets.UTF_8);
                    }
                })
                .setValueSerializationSchema(new SerializationSchema<Tuple2<String, byte[]>>() {
                    @Override
                    public byte[] serialize(Tuple2<String, byte[]> each) {
                        return each.f1;
                    }
                })
                .build();
        return KafkaSink.<Tuple2<String, byte[]>>builder()
                .setBootstrapServers(Job.KAFKA).setRecordSerializer(records)
                .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE).setTransactionalIdPrefix(app)
                .setTransactionNamingStrategy(TransactionNamingStrategy.POOLING)
                .setProperty("transaction.timeout.ms", "120000")
                .setProperty("compression.type", "lz4")
                .setProperty("batch.size", String.valueOf(256 << 10))
                .setProperty("linger.ms", "100")
                .setProperty("enable.metrics.push", "false")
                .setProperty("register.producer.metrics", "false")
                .build();
    }

    private static Configuration settings() {
        return Configuration.fromMap(Map.ofEntries(
                // One subtask sees every partition, so it pre-aggregates the most.
                Map.entry("parallelism.default", "1"),
                Map.entry("pipeline.object-reuse", "true"),
                Map.entry("state.backend.type", "hashmap"),
                Map.entry("execution.checkpointing.mode", "EXACTLY_ONCE"),
                Map.entry("execution.checkpointing.interval", Job.COMMIT_MS + " ms"),
                Map.entry("execution.checkpointing.dir", Job.DIRECTORY.resolve("state").toUri().toString()),
                Map.entry("restart-strategy.type", "none"),
                Map.entry("io.tmp.dirs", Job.DIRECTORY.toString()),
                Map.entry("web.tmpdir", Job.DIRECTORY.toString()),
                Map.entry("rest.address", LOOPBACK),
                Map.entry("rest.bind-address", LOOPBACK),
                Map.entry("jobmanager.rpc.address", LOOPBACK),
                Map.entry("jobmanager.bind-host", LOOPBACK),
                Map.entry("taskmanager.host", LOOPBACK),
                Map.entry("taskmanager.bind-host", LOOPBACK)));
    }
}
