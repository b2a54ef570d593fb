import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;

/** The fields that the job reads. */
record Click(long time, String site, String user, String url) {
    private static final JsonFactory JSON = new JsonFactory();

    /** For the repartition topic, where key and timestamp hold the other two fields. */
    static final Serde<Click> USER_AND_URL = Serdes.serdeFrom(
            (topic, click) -> (click.user + " " + click.url).getBytes(StandardCharsets.UTF_8),
            (topic, bytes) -> {
                String both = new String(bytes, StandardCharsets.UTF_8);
                int space = both.indexOf(' ');
                return new Click(0, null, both.substring(0, space), both.substring(space + 1));
            });

    /** With the streaming parser, which builds nothing for the other fields. */
    static Click fromJson(byte[] bytes) {
        long time = 0;
        String site = null, user = null, url = null;
        try (JsonParser parser = JSON.createParser(bytes)) {
            parser.nextToken();
            for (String name; (name = parser.nextFieldName()) != null; ) {
                parser.nextToken();
                switch (name) {
                    case "ts" -> time = parser.getLongValue();
                    case "site" -> site = parser.getText();
                    case "user" -> user = parser.getText();
                    case "url" -> url = parser.getText();
                    default -> parser.skipChildren();
                }
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return new Click(time, site, user, url);
    }
}
