import java.io.IOException;
import java.io.UncheckedIOException;
import org.apache.datasketches.frequencies.ErrorType;
import org.msgpack.core.MessageBufferPacker;
import org.msgpack.core.MessagePack;

/** Writes finals in the worker's shape. One thread may use it. */
final class Snapshots {
    private static final int LISTED = 10;
    private static final byte[] KEY = packed("key"), SITE = packed("site"), END = packed("end"),
            FINAL = packed("final"), EVENTS = packed("events"), METRICS = packed("metrics"),
            USERS = packed("users"), ESTIMATE = packed("estimate"), LOWER = packed("lower"),
            UPPER = packed("upper"), TOP = packed("top"), ITEMS = packed("items"),
            ITEM = packed("item"), SKETCH = packed("sketch");

    private final MessageBufferPacker out = MessagePack.newDefaultBufferPacker();

    byte[] of(String site, long end, Cell cell) {
        var users = cell.users();
        var urls = cell.urls();
        out.clear();
        try {
            out.packMapHeader(5).writePayload(KEY).packMapHeader(1).writePayload(SITE).packString(site);
            out.writePayload(END).packLong(end).writePayload(FINAL).packBoolean(true);
            out.writePayload(EVENTS).packLong(urls.getStreamLength());
            out.writePayload(METRICS).packMapHeader(2).writePayload(USERS).packMapHeader(4);
            out.writePayload(ESTIMATE).packDouble(users.getEstimate());
            out.writePayload(LOWER).packDouble(users.getLowerBound(2));
            out.writePayload(UPPER).packDouble(users.getUpperBound(2));
            packSketch(users.toCompactByteArray());
            var rows = urls.getFrequentItems(ErrorType.NO_FALSE_NEGATIVES);
            int listed = Math.min(LISTED, rows.length);
            out.writePayload(TOP).packMapHeader(2).writePayload(ITEMS).packArrayHeader(listed);
            for (int rank = 0; rank < listed; rank++) {
                out.packMapHeader(3).writePayload(ITEM).packString(rows[rank].getItem());
                out.writePayload(LOWER).packLong(rows[rank].getLowerBound());
                out.writePayload(UPPER).packLong(rows[rank].getUpperBound());
            }
            packSketch(urls.toByteArray(Strings.SERDE));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return out.toByteArray();
    }

    private void packSketch(byte[] bytes) throws IOException {
        out.writePayload(SKETCH).packBinaryHeader(bytes.length).writePayload(bytes);
    }

    private static byte[] packed(String name) {
        try (var packer = MessagePack.newDefaultBufferPacker()) {
            packer.packString(name);
            return packer.toByteArray();
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
