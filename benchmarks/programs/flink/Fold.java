import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/**
 * Local pre-aggregation. It sends a pane before the watermark that closes it, and everything
 * before a checkpoint's barrier, so it has no state to save.
 */
final class Fold extends AbstractStreamOperator<Tuple3<Integer, Long, byte[]>>
        implements OneInputStreamOperator<Click, Tuple3<Integer, Long, byte[]>> {
    /** The key of the shuffle, the end of the pane, and the bundle. */
    static final TypeInformation<Tuple3<Integer, Long, byte[]>> BUNDLES =
            Types.TUPLE(Types.INT, Types.LONG, Types.PRIMITIVE_ARRAY(Types.BYTE));

    private transient OpenPanes panes;

    @Override
    public void open() {
        panes = new OpenPanes();
    }

    @Override
    public void processElement(StreamRecord<Click> record) {
        panes.add(record.getValue());
    }

    @Override
    public void processWatermark(Watermark mark) throws Exception {
        drain(Math.min(mark.getTimestamp(), Long.MAX_VALUE - 1) + 1);
        super.processWatermark(mark);
    }

    @Override
    public void prepareSnapshotPreBarrier(long checkpoint) {
        drain(Long.MAX_VALUE);
    }

    private void drain(long until) {
        panes.drain(until, (to, end, bundle) ->
                output.collect(new StreamRecord<>(Tuple3.of(to, end, bundle), end - 1)));
    }
}
