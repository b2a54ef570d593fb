import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.datasketches.frequencies.ItemsSketch;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.Union;
import org.apache.datasketches.memory.Memory;

/**
 * One key's events in one pane or window. Few events are kept as they are, which is cheaper than
 * building, sending and merging a sketch of them. More are kept as sketches.
 */
final class Cell {
    /** The worker has 4,096 registers and 200 counters. 512 slots are the fewest with as many. */
    private static final int LOG_REGISTERS = 12, SLOTS = 512;
    private static final int MOST_PLAIN_BYTES = 16 << 10;
    /** The first byte of a cell with sketches. That of any other is 0. */
    private static final byte SKETCHED = 1;

    /** After that byte, each event's user and URL, with two bytes of length before each. */
    private byte[] plain = new byte[48];
    private int used = 1;
    private Union users;
    private ItemsSketch<String> urls;

    Cell add(Click click) {
        if (users != null) {
            users.update(click.user());
            urls.update(click.url());
            return this;
        }
        append(click.user());
        append(click.url());
        return used > MOST_PLAIN_BYTES ? sketched() : this;
    }

    /** Adds a cell that {@code toBytes} wrote. */
    Cell add(byte[] bytes, int start, int length) {
        if (bytes[start] == SKETCHED) {
            int first = ByteBuffer.wrap(bytes).getInt(start + 1);
            Memory memory = Memory.wrap(bytes);
            sketched().users.update(HllSketch.heapify(memory.region(start + 5, first)));
            var more = ItemsSketch.getInstance(
                    memory.region(start + 5 + first, length - 5 - first), Strings.SERDE);
            urls = urls.isEmpty() ? more : urls.merge(more);
        } else if (users != null || used + length > MOST_PLAIN_BYTES) {
            sketched().replay(bytes, start + 1, start + length);
        } else {
            reserve(length - 1);
            System.arraycopy(bytes, start + 1, plain, used, length - 1);
            used += length - 1;
        }
        return this;
    }

    void add(HllSketch moreUsers, ItemsSketch<String> moreUrls) {
        sketched().users.update(moreUsers);
        urls.merge(moreUrls);
    }

    Union users() {
        return sketched().users;
    }

    ItemsSketch<String> urls() {
        return sketched().urls;
    }

    byte[] toBytes() {
        if (users == null) return Arrays.copyOf(plain, used);
        byte[] first = users.toCompactByteArray(), second = urls.toByteArray(Strings.SERDE);
        return ByteBuffer.allocate(5 + first.length + second.length)
                .put(SKETCHED).putInt(first.length).put(first).put(second).array();
    }

    private Cell sketched() {
        if (users == null) {
            users = new Union(LOG_REGISTERS);
            urls = new ItemsSketch<>(SLOTS);
            replay(plain, 1, used);
            plain = null;
        }
        return this;
    }

    private void replay(byte[] bytes, int at, int end) {
        while (at < end) {
            int length = lengthAt(bytes, at);
            users.update(Arrays.copyOfRange(bytes, at + 2, at += 2 + length));
            length = lengthAt(bytes, at);
            urls.update(Strings.of(bytes, at + 2, length));
            at += 2 + length;
        }
    }

    private static int lengthAt(byte[] bytes, int at) {
        return (bytes[at] & 0xFF) << 8 | bytes[at + 1] & 0xFF;
    }

    private void append(String text) {
        byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
        reserve(2 + bytes.length);
        plain[used++] = (byte) (bytes.length >> 8);
        plain[used++] = (byte) bytes.length;
        System.arraycopy(bytes, 0, plain, used, bytes.length);
        used += bytes.length;
    }

    private void reserve(int more) {
        if (used + more > plain.length) plain = Arrays.copyOf(plain, 2 * used + more);
    }
}
