import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.datasketches.common.ArrayOfStringsSerDe;

/** The items of the sketches, to and from bytes. */
final class Strings {
    static final ArrayOfStringsSerDe SERDE = new ArrayOfStringsSerDe();

    private record Known(byte[] bytes, String text) {}

    /** By hash. Its entries are immutable, so threads may share it. */
    private static final Known[] RECENT = new Known[1 << 16];

    /** Hopping windows merge each item many times, which is faster if equal ones are one object. */
    static String of(byte[] bytes, int start, int length) {
        if (Job.SIZE == Job.STEP) return new String(bytes, start, length, StandardCharsets.UTF_8);
        int hash = 0;
        for (int at = start; at < start + length; at++) hash = 31 * hash + bytes[at];
        int slot = hash * 0x9E3779B9 >>> 16;
        Known known = RECENT[slot];
        if (known == null
                || !Arrays.equals(known.bytes, 0, known.bytes.length, bytes, start, start + length)) {
            byte[] copy = Arrays.copyOfRange(bytes, start, start + length);
            RECENT[slot] = known = new Known(copy, new String(copy, StandardCharsets.UTF_8));
        }
        return known.text;
    }
}
