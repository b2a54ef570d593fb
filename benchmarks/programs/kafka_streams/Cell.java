import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.List;
import org.apache.datasketches.common.ArrayOfStringsSerDe;
import org.apache.datasketches.frequencies.ErrorType;
import org.apache.datasketches.frequencies.ItemsSketch;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.TgtHllType;
import org.apache.datasketches.hll.Union;
import org.apache.datasketches.memory.Memory;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.msgpack.core.MessageBufferPacker;
import org.msgpack.core.MessagePack;

/** One key's sketches in one window: the smallest that meet the worker's default errors. */
record Cell(HllSketch users, ItemsSketch<String> urls) {
    static final Serde<Cell> SERDE =
            Serdes.serdeFrom((topic, cell) -> cell.toBytes(), (topic, bytes) -> fromBytes(bytes));

    private static final int LOG_REGISTERS = 12, COUNTERS = 1024, LISTED = 10;
    private static final ArrayOfStringsSerDe STRINGS = new ArrayOfStringsSerDe();
    private static final MessageBufferPacker PACKER = MessagePack.newDefaultBufferPacker();

    Cell() {
        this(new HllSketch(LOG_REGISTERS, TgtHllType.HLL_8), new ItemsSketch<>(COUNTERS));
    }

    Cell add(Click click) {
        users.update(click.user());
        urls.update(click.url());
        return this;
    }

    static Cell merge(List<Cell> parts) {
        var users = new Union(LOG_REGISTERS);
        ItemsSketch<String> urls = parts.get(0).urls;
        for (Cell part : parts) {
            users.update(part.users);
            if (part.urls != urls) urls.merge(part.urls);
        }
        return new Cell(users.getResult(TgtHllType.HLL_8), urls);
    }

    byte[] toBytes() {
        byte[] first = users.toCompactByteArray(), second = urls.toByteArray(STRINGS);
        return ByteBuffer.allocate(4 + first.length + second.length)
                .putInt(first.length).put(first).put(second).array();
    }

    static Cell fromBytes(byte[] bytes) {
        int length = ByteBuffer.wrap(bytes).getInt();
        Memory memory = Memory.wrap(bytes);
        return new Cell(
                HllSketch.heapify(memory.region(4, length)),
                ItemsSketch.getInstance(
                        memory.region(4 + length, bytes.length - 4 - length), STRINGS));
    }

    /** A final in the worker's shape. */
    byte[] snapshot(String site, long end) {
        MessageBufferPacker out = PACKER;
        out.clear();
        try {
            out.packMapHeader(5).packString("key").packMapHeader(1).packString("site").packString(site);
            out.packString("end").packLong(end).packString("final").packBoolean(true);
            out.packString("events").packLong(urls.getStreamLength());
            out.packString("metrics").packMapHeader(2).packString("users").packMapHeader(4);
            out.packString("estimate").packDouble(users.getEstimate());
            out.packString("lower").packDouble(users.getLowerBound(2));
            out.packString("upper").packDouble(users.getUpperBound(2));
            packSketch(users.toCompactByteArray());
            var rows = urls.getFrequentItems(ErrorType.NO_FALSE_NEGATIVES);
            int listed = Math.min(LISTED, rows.length);
            out.packString("top").packMapHeader(2).packString("items").packArrayHeader(listed);
            for (int rank = 0; rank < listed; rank++) {
                out.packMapHeader(3).packString("item").packString(rows[rank].getItem());
                out.packString("lower").packLong(rows[rank].getLowerBound());
                out.packString("upper").packLong(rows[rank].getUpperBound());
            }
            packSketch(urls.toByteArray(STRINGS));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return out.toByteArray();
    }

    private static void packSketch(byte[] bytes) throws IOException {
        PACKER.packString("sketch").packBinaryHeader(bytes.length).writePayload(bytes);
    }
}
