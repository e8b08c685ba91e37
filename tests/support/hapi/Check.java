import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.context.support.DefaultProfileValidationSupport;
import ca.uhn.fhir.jpa.patch.FhirPatch;
import ca.uhn.fhir.parser.StrictErrorHandler;
import ca.uhn.fhir.validation.FhirValidator;
import ca.uhn.fhir.validation.ResultSeverityEnum;
import ca.uhn.hl7v2.DefaultHapiContext;
import ca.uhn.hl7v2.HapiContext;
import ca.uhn.hl7v2.model.AbstractGroup;
import ca.uhn.hl7v2.model.GenericMessage;
import ca.uhn.hl7v2.model.Structure;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.hl7.fhir.common.hapi.validation.support.CachingValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.CommonCodeSystemsTerminologyService;
import org.hl7.fhir.common.hapi.validation.support.InMemoryTerminologyServerValidationSupport;
import org.hl7.fhir.common.hapi.validation.support.ValidationSupportChain;
import org.hl7.fhir.common.hapi.validation.validator.FhirInstanceValidator;

/**
 * Answers each file in a folder, offline, with a file of the same name and ".out".
 *
 * <p>For ".hl7", ".r4" and ".r5" the answer is the errors, one a line. A ".patch" holds an R4
 * resource and a FHIRPath Patch on two lines, and the answer is the patched resource.
 */
public class Check {
  static final Map<FhirContext, FhirValidator> VALIDATORS = new HashMap<>();
  static final HapiContext HL7 = new DefaultHapiContext();

  public static void main(String[] args) throws Exception {
    try (var files = Files.list(Path.of(args[0]))) {
      for (Path file : files.toList()) {
        Files.writeString(Path.of(file + ".out"), answer(file.toString(), Files.readString(file)));
      }
    }
  }

  static String answer(String name, String text) {
    try {
      return switch (name.substring(name.lastIndexOf('.'))) {
        case ".hl7" -> parse(text);
        case ".r4" -> validate(FhirContext.forR4Cached(), text);
        case ".r5" -> validate(FhirContext.forR5Cached(), text);
        case ".patch" -> patch(FhirContext.forR4Cached(), text.split("\n"));
        default -> "unknown kind of file";
      };
    } catch (Exception error) {
      return error.toString();
    }
  }

  static String parse(String text) throws Exception {
    var message = HL7.getPipeParser().parse(text);
    if (message instanceof GenericMessage) {
      return "no known structure";
    }
    var errors = new ArrayList<String>();
    inspect((AbstractGroup) message, errors);
    return String.join("\n", errors);
  }

  /** The parser checks values, but lets a segment be out of place or missing. */
  static void inspect(AbstractGroup group, List<String> errors) throws Exception {
    for (String name : group.getNames()) {
      if (group.getNonStandardNames().contains(name) && !name.startsWith("Z")) {
        errors.add(name + " is out of place");
      } else if (group.isRequired(name) && group.getAll(name).length == 0) {
        errors.add(name + " is missing");
      }
      for (Structure part : group.getAll(name)) {
        if (part instanceof AbstractGroup inner) {
          inspect(inner, errors);
        }
      }
    }
  }

  static String validate(FhirContext context, String text) {
    context.newJsonParser().setParserErrorHandler(new StrictErrorHandler()).parseResource(text);
    var result = VALIDATORS.computeIfAbsent(context, Check::validator).validateWithResult(text);
    return String.join("\n", result.getMessages().stream()
        .filter(each -> each.getSeverity().compareTo(ResultSeverityEnum.ERROR) >= 0)
        .map(each -> each.getLocationString() + ": " + each.getMessage())
        .toList());
  }

  static FhirValidator validator(FhirContext context) {
    var support = new ValidationSupportChain(
        new DefaultProfileValidationSupport(context),
        new InMemoryTerminologyServerValidationSupport(context),
        new CommonCodeSystemsTerminologyService(context));
    var module = new FhirInstanceValidator(new CachingValidationSupport(support));
    return context.newValidator().registerValidatorModule(module);
  }

  static String patch(FhirContext context, String[] lines) {
    var parser = context.newJsonParser();
    var resource = parser.parseResource(lines[0]);
    new FhirPatch(context).apply(resource, parser.parseResource(lines[1]));
    return parser.encodeResourceToString(resource);
  }
}
