import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.MapState;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.flink.util.FlinkRuntimeException;

/** Keeps each pane's bundles in keyed state, and publishes a window when its timer fires. */
final class Merge
        extends KeyedProcessFunction<Integer, Tuple3<Integer, Long, byte[]>, Tuple2<String, byte[]>> {
    private static final TypeInformation<byte[]> BYTES = PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;
    static final TypeInformation<Tuple2<String, byte[]>> FINALS = Types.TUPLE(Types.STRING, BYTES);

    private transient MapState<Long, List<byte[]>> panes;
    private transient Map<Integer, Windows> windows;

    @Override
    public void open(OpenContext context) {
        panes = getRuntimeContext().getMapState(
                new MapStateDescriptor<>("panes", Types.LONG, Types.LIST(BYTES)));
        windows = new HashMap<>();
    }

    @Override
    public void processElement(
            Tuple3<Integer, Long, byte[]> bundle, Context context, Collector<Tuple2<String, byte[]>> out)
            throws Exception {
        long pane = bundle.f1;
        if (pane - 1 <= context.timerService().currentWatermark()) return; // late
        List<byte[]> bundles = panes.get(pane);
        if (bundles == null) {
            bundles = new ArrayList<>();
            for (long end = pane; end < pane + Job.SIZE; end += Job.STEP) {
                context.timerService().registerEventTimeTimer(end - 1);
            }
        }
        bundles.add(bundle.f2);
        panes.put(pane, bundles);
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Tuple2<String, byte[]>> out)
            throws Exception {
        windows.computeIfAbsent(context.getCurrentKey(), any -> new Windows())
                .publish(time + 1, this::bundles, (site, bytes) -> out.collect(Tuple2.of(site, bytes)));
        panes.remove(Windows.firstPane(time + 1));
    }

    private List<byte[]> bundles(long pane) {
        try {
            List<byte[]> bundles = panes.get(pane);
            return bundles == null ? List.of() : bundles;
        } catch (Exception error) {
            throw new FlinkRuntimeException(error);
        }
    }
}
