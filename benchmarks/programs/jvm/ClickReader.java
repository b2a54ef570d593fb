import com.dslplatform.json.DslJson;
import com.dslplatform.json.JsonReader;
import com.dslplatform.json.NumberConverter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;

/**
 * Reads clicks with DSL-JSON's streaming parser, which builds nothing for the other fields. Unlike
 * Jackson's, one parser serves for all records. One thread may use it.
 */
final class ClickReader {
    private static final byte[] TIME = name("ts"), SITE = name("site"), USER = name("user"),
            URL = name("url");
    private static final DslJson<Object> JSON = new DslJson<>(new DslJson.Settings<>());

    private final JsonReader<Object> reader = JSON.newReader();

    Click read(byte[] bytes) {
        long time = 0;
        String site = null, user = null, url = null;
        try {
            reader.process(bytes, bytes.length).startObject();
            byte next;
            do {
                reader.getNextToken();
                reader.fillName();
                reader.getNextToken();
                if (reader.wasLastName(TIME)) time = NumberConverter.deserializeLong(reader);
                else if (reader.wasLastName(SITE)) site = reader.readString();
                else if (reader.wasLastName(USER)) user = reader.readString();
                else if (reader.wasLastName(URL)) url = reader.readString();
                else {
                    next = reader.skip();
                    continue;
                }
                next = reader.getNextToken();
            } while (next == ',');
            reader.checkObjectEnd();
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        return new Click(time, site, user, url);
    }

    private static byte[] name(String name) {
        return name.getBytes(StandardCharsets.UTF_8);
    }
}
