import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;

/** What the harness tells a peer, and how a peer on the JVM is warmed before it is measured. */
final class Job {
    static final String KAFKA = told("KAFKA"), SOURCE = told("SOURCE");
    static final Path DIRECTORY = Path.of(told("DIRECTORY"));
    static final int SOURCE_PARTITIONS = Integer.parseInt(told("PARTITIONS"));
    static final int OWN_PARTITIONS = Integer.parseInt(told("OWN_PARTITIONS"));
    /** In ms. A pane is one step long, and a window is a whole number of panes. */
    static final long SIZE = Long.parseLong(told("SIZE")), STEP = Long.parseLong(told("STEP"));
    static final long GRACE = Long.parseLong(told("GRACE"));
    /** As often as the worker commits in a backlog. */
    static final int COMMIT_MS = 2_000;
    /** The key of the last record of each source partition. */
    static final String END_KEY = "end";

    interface Starter {
        AutoCloseable start(String app) throws Exception;
    }

    /** Runs the job until the harness says that the JVM is warm, and then again on the meter. */
    static void warmAndRun(Starter job) throws Exception {
        Thread.currentThread().setUncaughtExceptionHandler((thread, failure) -> fail(failure));
        try (var warmUp = job.start(told("APP") + "-warm")) {
            System.out.println("warming up");
            await("warm");
        }
        System.gc();
        Gate.closed = true;
        job.start(told("APP"));
        Thread.currentThread().join();
    }

    /** The framework's threads would keep the JVM alive. */
    static void fail(Throwable failure) {
        failure.printStackTrace();
        Runtime.getRuntime().halt(1);
    }

    static void await(String file) {
        while (!Files.exists(DIRECTORY.resolve(file))) LockSupport.parkNanos(5_000_000);
    }

    private static String told(String name) {
        return System.getenv("BENCH_" + name);
    }
}
