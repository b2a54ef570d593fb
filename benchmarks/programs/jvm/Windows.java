import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.LongFunction;
import org.apache.datasketches.frequencies.ItemsSketch;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.TgtHllType;

/**
 * Puts the windows of one partition together from their panes. The bundles are the durable state.
 * A closed pane is read from them once, and cached on the heap for all hopping windows that have it.
 */
final class Windows {
    private record Sketches(HllSketch users, ItemsSketch<String> urls) {}

    private final Map<Long, Map<String, Sketches>> cached = new HashMap<>();
    private final Snapshots snapshots = new Snapshots();

    /** The end of the oldest pane of a window. No later window needs that pane. */
    static long firstPane(long end) {
        return end - Job.SIZE + Job.STEP;
    }

    /** Call it for the windows in their order. */
    void publish(long end, LongFunction<Iterable<byte[]>> bundles, BiConsumer<String, byte[]> finals) {
        // Each window's sketches are built just before their final, so that they die young.
        if (Job.SIZE == Job.STEP) {
            for (var each : cells(bundles.apply(end)).entrySet()) {
                finals.accept(each.getKey(), snapshots.of(each.getKey(), end, each.setValue(null)));
            }
            return;
        }
        Map<String, List<Sketches>> panesBySite = new HashMap<>();
        for (long pane = firstPane(end); pane <= end; pane += Job.STEP) {
            cached.computeIfAbsent(pane, key -> sketches(cells(bundles.apply(key)))).forEach(
                    (site, part) -> panesBySite.computeIfAbsent(site, any -> new ArrayList<>()).add(part));
        }
        cached.remove(firstPane(end));
        panesBySite.forEach((site, parts) -> {
            var window = new Cell();
            for (Sketches part : parts) window.add(part.users, part.urls);
            finals.accept(site, snapshots.of(site, end, window));
        });
    }

    private static Map<String, Cell> cells(Iterable<byte[]> bundles) {
        Map<String, Cell> cells = new HashMap<>();
        for (byte[] bundle : bundles) Bundle.addTo(cells, bundle);
        return cells;
    }

    private static Map<String, Sketches> sketches(Map<String, Cell> cells) {
        Map<String, Sketches> sketches = new HashMap<>();
        cells.forEach((site, cell) -> sketches.put(
                site, new Sketches(cell.users().getResult(TgtHllType.HLL_8), cell.urls())));
        return sketches;
    }
}
