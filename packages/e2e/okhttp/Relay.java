import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import okhttp3.*;
import okhttp3.sse.*;
import okio.ByteString;

/**
 * Makes requests with OkHttp, as the Android SDK does, and reports what comes back without judging it.
 *
 * <p>A line in is `id verb url token args...` and a line out is `id kind text`. Every word in, and the text out, is
 * Base64. The last line for an id has the kind `status`, `closed` or `failed`.
 */
public class Relay {
  static final OkHttpClient client =
      new OkHttpClient.Builder().proxy(java.net.Proxy.NO_PROXY).readTimeout(Duration.ofSeconds(65)).build();

  public static void main(String[] ignored) throws IOException {
    client.dispatcher().setMaxRequestsPerHost(64);
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      var words = Arrays.stream(line.split(" ", -1)).map(w -> new String(Base64.getDecoder().decode(w), UTF_8)).toList();
      var id = words.get(0);
      var request = new Request.Builder().url(words.get(2)).header("Authorization", "Bearer " + words.get(3));
      var args = words.subList(4, words.size());
      switch (words.get(1)) {
        case "get" -> call(id, request);
        case "post" -> call(id, request.post(body(args.get(0), "application/json; charset=utf-8")));
        case "multipart" -> call(id, request.post(multipart(args)));
        case "sse" -> stream(id, request, args.get(0));
        case "ws" -> socket(id, request, args.get(0));
        default -> report(id, "failed", "unknown verb");
      }
    }
    System.exit(0);
  }

  static void report(String id, String kind, Object text) {
    System.out.println(id + " " + kind + " " + Base64.getEncoder().encodeToString(text.toString().getBytes(UTF_8)));
  }

  static void reportFailure(String id, Throwable error, Response response) {
    if (response != null && response.code() >= 300) report(id, "status", response.code());
    else report(id, "failed", String.valueOf(error));
  }

  static RequestBody body(String text, String type) {
    return RequestBody.create(text, MediaType.get(type));
  }

  /** Parts come as name, file name and content. Text fields get the headers that Retrofit gives them. */
  static RequestBody multipart(List<String> args) {
    var form = new MultipartBody.Builder().setType(MultipartBody.FORM);
    for (int i = 0; i < args.size(); i += 3) {
      String name = args.get(i), fileName = args.get(i + 1), content = args.get(i + 2);
      if (fileName.isEmpty()) {
        var disposition = "form-data; name=\"" + name + "\"";
        var headers = Headers.of("Content-Disposition", disposition, "Content-Transfer-Encoding", "binary");
        form.addPart(headers, body(content, "text/plain; charset=utf-8"));
      } else {
        form.addFormDataPart(name, fileName, RequestBody.create(content.getBytes(UTF_8), MediaType.get("text/csv")));
      }
    }
    return form.build();
  }

  static void call(String id, Request.Builder request) {
    client.newCall(request.build()).enqueue(new Callback() {
      public void onResponse(Call call, Response response) {
        try (response) {
          report(id, "text", response.body().string());
          report(id, "status", response.code());
        } catch (IOException error) {
          onFailure(call, error);
        }
      }

      public void onFailure(Call call, IOException error) {
        reportFailure(id, error, null);
      }
    });
  }

  static void stream(String id, Request.Builder request, String lastEventId) {
    request.header("Accept", "text/event-stream");
    if (!lastEventId.isEmpty()) request.header("Last-Event-ID", lastEventId);
    EventSources.createFactory(client).newEventSource(request.build(), new EventSourceListener() {
      public void onEvent(EventSource source, String eventId, String type, String data) {
        report(id, "text", data);
      }

      public void onClosed(EventSource source) {
        report(id, "closed", 0);
      }

      public void onFailure(EventSource source, Throwable error, Response response) {
        reportFailure(id, error, response);
      }
    });
  }

  static void socket(String id, Request.Builder request, String firstFrame) {
    client.newWebSocket(request.build(), new WebSocketListener() {
      public void onOpen(WebSocket socket, Response response) {
        socket.send(firstFrame);
      }

      public void onMessage(WebSocket socket, String text) {
        report(id, "text", text);
      }

      public void onMessage(WebSocket socket, ByteString bytes) {
        report(id, "failed", "a binary frame, which the SDK would drop");
      }

      public void onClosing(WebSocket socket, int code, String reason) {
        report(id, "closed", code);
        socket.close(1000, null);
      }

      public void onFailure(WebSocket socket, Throwable error, Response response) {
        reportFailure(id, error, response);
      }
    });
  }
}
