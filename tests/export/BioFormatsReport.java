// Prints what Bio-Formats finds in each file of a folder, as one line of JSON a file.

import java.io.File;
import java.io.PrintStream;
import java.util.zip.CRC32;
import loci.common.DebugTools;
import loci.formats.FormatTools;
import loci.formats.ImageReader;
import loci.formats.MetadataTools;
import loci.formats.ome.OMEXMLMetadata;
import org.json.JSONArray;
import org.json.JSONObject;

public class BioFormatsReport {
  public static void main(String[] arguments) throws Exception {
    DebugTools.enableLogging("OFF");
    PrintStream out = new PrintStream(System.out, true, "UTF-8");
    for (File file : new File(arguments[0]).listFiles(File::isFile)) {
      JSONObject report = new JSONObject().put("file", file.getName());
      try (ImageReader reader = new ImageReader()) {
        describe(reader, file, report);
      } catch (Exception error) {
        report.put("error", error.toString());
      }
      out.println(report);
    }
  }

  static void describe(ImageReader reader, File file, JSONObject report) throws Exception {
    OMEXMLMetadata metadata = (OMEXMLMetadata) MetadataTools.createOMEXMLMetadata();
    reader.setMetadataStore(metadata);
    reader.setFlattenedResolutions(false);
    reader.setId(file.getPath());
    report.put("format", reader.getFormat());
    report.put("type", FormatTools.getPixelTypeString(reader.getPixelType()));
    report.put("samples", reader.getRGBChannelCount());
    report.put("xml", metadata.dumpXML());

    JSONArray levels = new JSONArray();
    for (int level = 0; level < reader.getResolutionCount(); level++) {
      reader.setResolution(level);
      int[] shape = {
        reader.getSizeT(), reader.getSizeC(), reader.getSizeZ(), reader.getSizeY(), reader.getSizeX()
      };
      CRC32 sum = new CRC32();
      for (int t = 0; t < shape[0]; t++)
        for (int c = 0; c < reader.getEffectiveSizeC(); c++)
          for (int z = 0; z < shape[2]; z++) sum.update(reader.openBytes(reader.getIndex(z, c, t)));
      levels.put(new JSONObject().put("shape", new JSONArray(shape)).put("crc", sum.getValue()));
    }
    report.put("levels", levels).put("interleaved", reader.isInterleaved());
  }
}
