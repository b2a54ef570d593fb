import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Map;

/** Many cells of a pane in one record, so that the framework's costs are not paid for each cell. */
final class Bundle {
    /** With one more cell it is still well within Kafka's limit on a record. */
    private static final int FULL = 200 << 10;

    private ByteBuffer buffer = ByteBuffer.allocate(4 << 10);

    /** Returns whether it is now full. */
    boolean add(String site, Cell cell) {
        byte[] name = site.getBytes(StandardCharsets.UTF_8), bytes = cell.toBytes();
        int more = 8 + name.length + bytes.length;
        if (buffer.remaining() < more) {
            buffer = ByteBuffer.allocate(2 * buffer.capacity() + more).put(buffer.flip());
        }
        buffer.putInt(name.length).put(name).putInt(bytes.length).put(bytes);
        return buffer.position() >= FULL;
    }

    boolean isEmpty() {
        return buffer.position() == 0;
    }

    /** Its bytes. It is empty afterwards. */
    byte[] take() {
        byte[] bytes = Arrays.copyOf(buffer.array(), buffer.position());
        buffer.clear();
        return bytes;
    }

    static void addTo(Map<String, Cell> cells, byte[] bundle) {
        var lengths = ByteBuffer.wrap(bundle);
        for (int at = 0; at < bundle.length; ) {
            int length = lengths.getInt(at);
            var site = new String(bundle, at + 4, length, StandardCharsets.UTF_8);
            length = lengths.getInt(at += 4 + length);
            cells.computeIfAbsent(site, any -> new Cell()).add(bundle, at + 4, length);
            at += 4 + length;
        }
    }
}
