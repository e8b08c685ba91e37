import static java.nio.charset.StandardCharsets.UTF_8;

import ca.uhn.hl7v2.AcknowledgmentCode;
import ca.uhn.hl7v2.DefaultHapiContext;
import ca.uhn.hl7v2.HL7Exception;
import ca.uhn.hl7v2.HapiContext;
import ca.uhn.hl7v2.llp.MinLowerLayerProtocol;
import ca.uhn.hl7v2.model.Message;
import ca.uhn.hl7v2.model.v251.message.SRM_S01;
import ca.uhn.hl7v2.model.v251.message.SRR_S01;
import ca.uhn.hl7v2.protocol.ReceivingApplication;
import ca.uhn.hl7v2.util.StandardSocketFactory;
import ca.uhn.hl7v2.util.Terser;
import ca.uhn.hl7v2.util.idgenerator.InMemoryIDGenerator;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.SocketAddress;
import java.util.Base64;
import java.util.Map;
import java.util.concurrent.*;

/**
 * HAPI's MLLP server and client on loopback, steered by lines on standard input and output.
 *
 * <p>The server prints "request ID MESSAGE" for each valid SRM, and answers once it reads "verdict
 * ID CODE START". The client sends on "send ID PORT MESSAGE", and prints "answer ID MESSAGE" or
 * "failure ID TEXT". Messages and texts are in Base64.
 */
public class MllpPeer implements ReceivingApplication<Message> {
  private final HapiContext hapi = new DefaultHapiContext();
  private final Map<String, CompletableFuture<String[]>> verdicts = new ConcurrentHashMap<>();

  public static void main(String[] arguments) throws Exception {
    new MllpPeer().run();
    Runtime.getRuntime().halt(0);
  }

  private void run() throws Exception {
    hapi.getParserConfiguration().setIdGenerator(new InMemoryIDGenerator());
    hapi.setLowerLayerProtocol(new MinLowerLayerProtocol(true));
    hapi.setSocketFactory(new Loopback());
    var server = hapi.newServer(0, false);
    server.registerApplication("SRM", "S02", this);
    server.startAndWait();

    var senders = Executors.newCachedThreadPool();
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      var words = line.split(" ");
      if (words[0].equals("verdict")) {
        verdicts.remove(words[1]).complete(words);
      } else {
        senders.execute(() -> send(words[1], Integer.parseInt(words[2]), words[3]));
      }
    }
  }

  private synchronized void send(String id, int port, String encoded) {
    try (var connection = hapi.newClient("127.0.0.1", port, false)) {
      var text = new String(Base64.getDecoder().decode(encoded), UTF_8);
      connection.getInitiator().setTimeout(60, TimeUnit.SECONDS);
      var answer = connection.getInitiator().sendAndReceive(hapi.getPipeParser().parse(text));
      say("answer", id, answer.encode());
    } catch (Exception error) {
      say("failure", id, error.toString());
    }
  }

  @Override
  public Message processMessage(Message message, Map<String, Object> metadata) throws HL7Exception {
    var request = (SRM_S01) message;
    var id = java.util.UUID.randomUUID().toString();
    var awaited = new CompletableFuture<String[]>();
    verdicts.put(id, awaited);
    say("request", id, request.encode());
    var verdict = awaited.join();
    try {
      if (verdict[2].equals("ACK")) {
        return request.generateACK();
      }
      var answer = new SRR_S01();
      answer.setParser(hapi.getPipeParser());
      request.fillResponseHeader(answer, AcknowledgmentCode.valueOf(verdict[2]));
      var fields = new Terser(answer);
      fields.set("/MSH-9-1", "SRR");
      fields.set("/MSH-9-2", "S02");
      fields.set("/MSH-9-3", "SRR_S01");
      if (verdict.length > 3) {
        fields.set("/SCHEDULE/SCH-2", new Terser(request).get("/ARQ-2"));
        fields.set("/SCHEDULE/TQ1-7", verdict[3]);
      }
      return answer;
    } catch (IOException error) {
      throw new HL7Exception(error);
    }
  }

  @Override
  public boolean canProcess(Message message) {
    return true;
  }

  private static void say(String what, String id, String text) {
    System.out.println(what + " " + id + " " + Base64.getEncoder().encodeToString(text.getBytes(UTF_8)));
  }

  /** HAPI would listen on every address. */
  private static class Loopback extends StandardSocketFactory {
    @Override
    public ServerSocket createServerSocket() throws IOException {
      return new ServerSocket() {
        @Override
        public void bind(SocketAddress address, int backlog) throws IOException {
          super.bind(new InetSocketAddress("127.0.0.1", 0), backlog);
          System.out.println("port " + getLocalPort());
        }
      };
    }
  }
}
