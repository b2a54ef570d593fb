import java.util.Map;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.streams.processor.StateStore;
import org.apache.kafka.streams.processor.StateStoreContext;
import org.apache.kafka.streams.processor.internals.InternalProcessorContext;
import org.apache.kafka.streams.processor.internals.ProcessorNode;
import org.apache.kafka.streams.processor.internals.ProcessorRecordContext;
import org.apache.kafka.streams.state.StoreBuilder;
import org.apache.kafka.streams.state.internals.CacheFlushListener;
import org.apache.kafka.streams.state.internals.CachedStateStore;

/**
 * Calls a processor inside each transaction, just before the commit. What it holds on the heap is
 * exactly-once only then. No public API does this, so it poses as a store with a cache.
 */
final class BeforeCommit implements StateStore, CachedStateStore<Void, Void> {
    private final String name;
    private InternalProcessorContext<?, ?> context;
    private ProcessorNode<?, ?, ?, ?> node;
    private Runnable action;

    private BeforeCommit(String name) {
        this.name = name;
    }

    /** For a processor's {@code init}. */
    void call(Runnable action) {
        this.action = action;
        node = context.currentNode();
    }

    @Override
    public void init(StateStoreContext context, StateStore root) {
        this.context = (InternalProcessorContext<?, ?>) context;
        context.register(root, (key, value) -> {});
    }

    @Override
    public void flushCache() {
        if (action == null) return;
        var formerNode = context.currentNode();
        var formerRecord = context.recordContext();
        context.setCurrentNode(node);
        context.setRecordContext(new ProcessorRecordContext(0, -1, -1, null, new RecordHeaders()));
        try {
            action.run();
        } finally {
            context.setCurrentNode(formerNode);
            context.setRecordContext(formerRecord);
        }
    }

    @Override public String name() { return name; }
    @Override public boolean persistent() { return false; }
    @Override public boolean isOpen() { return true; }
    @Override public void flush() {}
    @Override public void close() {}
    @Override public void clearCache() {}
    @Override public boolean setFlushListener(CacheFlushListener<Void, Void> to, boolean old) { return false; }

    record Builder(String name) implements StoreBuilder<BeforeCommit> {
        @Override public BeforeCommit build() { return new BeforeCommit(name); }
        @Override public boolean loggingEnabled() { return false; }
        @Override public Map<String, String> logConfig() { return Map.of(); }
        @Override public Builder withCachingEnabled() { return this; }
        @Override public Builder withCachingDisabled() { return this; }
        @Override public Builder withLoggingEnabled(Map<String, String> config) { return this; }
        @Override public Builder withLoggingDisabled() { return this; }
    }
}
