import java.util.List;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses two settings, as managed clusters do, for the apps whose names start with "managed". */
public class TopicPolicy implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata request) {
        for (String name : List.of("segment.ms", "unclean.leader.election.enable")) {
            if (request.topic().startsWith("managed") && request.configs().containsKey(name)) {
                throw new PolicyViolationException(name + " cannot be set");
            }
        }
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
