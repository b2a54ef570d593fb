import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;

/** Pre-aggregation before the shuffle: live cells on the heap, by the end of their pane and key. */
final class OpenPanes {
    interface Shuffle {
        void send(int partition, long paneEnd, byte[] bundle);
    }

    private final TreeMap<Long, Map<String, Cell>> panes = new TreeMap<>();
    private final Bundle[] bundles = new Bundle[Job.OWN_PARTITIONS];
    private Map<String, Cell> latest;
    private long latestEnd;

    OpenPanes() {
        Arrays.setAll(bundles, any -> new Bundle());
    }

    void add(Click click) {
        if (latest == null || click.time() >= latestEnd || click.time() < latestEnd - Job.STEP) {
            latestEnd = (Math.floorDiv(click.time(), Job.STEP) + 1) * Job.STEP;
            latest = panes.computeIfAbsent(latestEnd, any -> new HashMap<>());
        }
        Cell cell = latest.get(click.site());
        if (cell == null) latest.put(click.site(), cell = new Cell());
        cell.add(click);
    }

    /** Sends the panes that end by this time, and forgets them. */
    void drain(long until, Shuffle shuffle) {
        var due = panes.headMap(until, true);
        due.forEach((end, cells) -> {
            cells.forEach((site, cell) -> {
                // The hash's upper bits, since the maps on the other side go by its lower ones.
                int to = (site.hashCode() * 0x9E3779B9 >>> 16) % bundles.length;
                if (bundles[to].add(site, cell)) shuffle.send(to, end, bundles[to].take());
            });
            for (int to = 0; to < bundles.length; to++) {
                if (!bundles[to].isEmpty()) shuffle.send(to, end, bundles[to].take());
            }
        });
        due.clear();
        latest = null;
    }
}
