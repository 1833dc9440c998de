"""The fixed records at the start of a cine, under the vendor's field names."""

from typing import Any

import numpy as np

from napari_photosite.model import shortest


def _record(fields: str) -> np.dtype[np.void]:
    """A packed little-endian record from entries such as "name:u4" and "name:f4*9"."""
    entries = []
    for entry in fields.split():
        name, _, kind = entry.partition(":")
        code, _, count = kind.partition("*")
        entries.append((name, f"<{code}", (int(count),) if count else ()))
    return np.dtype(entries)


FILE_HEADER = _record("""
    Type:S2 Headersize:u2 Compression:u2 Version:u2 FirstMovieImage:i4 TotalImageCount:u4
    FirstImageNo:i4 ImageCount:u4 OffImageHeader:u4 OffSetup:u4 OffImageOffsets:u4 TriggerTime:u8
""")

BITMAP_HEADER = _record("""
    biSize:u4 biWidth:i4 biHeight:i4 biPlanes:u2 biBitCount:u2 biCompression:u4 biSizeImage:u4
    biXPelsPerMeter:i4 biYPelsPerMeter:i4 biClrUsed:u4 biClrImportant:u4
""")

# Each software release appends fields, so a file holds only those within its own Length.
SETUP = _record("""
    FrameRate16:u2 Shutter16:u2 PostTrigger16:u2 FrameDelay16:u2 AspectRatio:u2 Res7:u2 Res8:u2
    Res9:u1 Res10:u1 Res11:u1 TrigFrame:u1 Res12:u1 DescriptionOld:S121 Mark:S2 Length:u2 Res13:u2
    SigOption:u2 BinChannels:i2 SamplesPerImage:u1 BinName:S11*8 AnaOption:u2 AnaChannels:i2
    Res6:u1 AnaBoard:u1 ChOption:i2*8 AnaGain:f4*8 AnaUnit:S6*8 AnaName:S11*8 lFirstImage:i4
    dwImageCount:u4 nQFactor:i2 wCineFileType:u2 szCinePath:S65*4 Res14:u2 Res15:u1 Res16:u1
    Res17:u2 Res18:f8 Res19:f8 Res20:u2 Res1:i4 Res2:i4 Res3:i4 ImWidth:u2 ImHeight:u2
    EDRShutter16:u2 Serial:u4 Saturation:i4 Res5:u1 AutoExposure:u4 bFlipH:i4 bFlipV:i4 Grid:u4
    FrameRateInt:u4 Shutter:u4 EDRShutter:u4 PostTrigger:u4 FrameDelay:u4 bEnableColor:i4
    CameraVersion:u4 FirmwareVersion:u4 SoftwareVersion:u4 RecordingTimeZone:i4 CFA:u4 Bright:i4
    Contrast:i4 Gamma:i4 Res21:u4 AutoExpLevel:u4 AutoExpSpeed:u4 AutoExpRect:i4*4 WBGain:f4*8
    Rotate:i4 WBView:f4*2 RealBPP:u4 Conv8Min:u4 Conv8Max:u4 FilterCode:i4 FilterParam:i4 UF:i4*28
    BlackCalSVer:u4 WhiteCalSVer:u4 GrayCalSVer:u4 bStampTime:i4 SoundDest:u4 FRPSteps:u4
    FRPImgNr:i4*16 FRPRate:u4*16 FRPExp:u4*16 MCCnt:i4 MCPercent:f4*64 CICalib:u4 CalibWidth:u4
    CalibHeight:u4 CalibRate:u4 CalibExp:u4 CalibEDR:u4 CalibTemp:u4 HeadSerial:u4*4 RangeCode:u4
    RangeSize:u4 Decimation:u4 MasterSerial:u4 Sensor:u4 ShutterNs:u4 EDRShutterNs:u4
    FrameDelayNs:u4 ImPosXAcq:u4 ImPosYAcq:u4 ImWidthAcq:u4 ImHeightAcq:u4 Description:S4096
    RisingEdge:i4 FilterTime:u4 LongReady:i4 ShutterOff:i4 Res4:u1*16 bMetaWB:i4 Hue:i4
    BlackLevel:i4 WhiteLevel:i4 LensDescription:S256 LensAperture:f4 LensFocusDistance:f4
    LensFocalLength:f4 fOffset:f4 fGain:f4 fSaturation:f4 fHue:f4 fGamma:f4 fGammaR:f4 fGammaB:f4
    fFlare:f4 fPedestalR:f4 fPedestalG:f4 fPedestalB:f4 fChroma:f4 ToneLabel:S256 TonePoints:i4
    fTone:f4*64 UserMatrixLabel:S256 EnableMatrices:i4 cmUser:f4*9 EnableCrop:i4 CropRect:i4*4
    EnableResample:i4 ResampleWidth:u4 ResampleHeight:u4 fGain16_8:f4 FRPShape:u4*16 TrigTC:u1*8
    fPbRate:f4 fTcRate:f4 CineName:S256 fGainR:f4 fGainG:f4 fGainB:f4 cmCalib:f4*9 fWBTemp:f4
    fWBCc:f4 CalibrationInfo:S1024 OpticalFilter:S1024 GpsInfo:S256 Uuid:S256 CreatedBy:S256
    RecBPP:u4 LowestFormatBPP:u2 LowestFormatQ:u2 fToe:f4 LogMode:u4 CameraModel:S256 WBType:u4
    fDecimation:f4 MagSerial:u4 CSSerial:u4 dFrameRate:f8 SensorMode:u4 UndecFirst:i4
    SupportsBinning:i4 UvSensor:i4 AnaDaqDescription:S128 BinDaqDescription:S128 DaqOptions:u4
    SensorOptions:u4
""")

BLOCK_HEAD = _record("size:u4 type:u2 reserved:u2")

# Values of the file header's Compression.
JPEG, MOSAIC = 1, 2

# Values of the bitmap header's biCompression.
PACKINGS = {0: "plain", 256: "p10", 1024: "p12l"}

# Types of tagged block.
ALL_SIGNALS, ALL_TIMES, TIMES, EXPOSURES, RANGE, BINARY, ANALOG, TIME_CODES = range(1000, 1008)

# Times count 2**-32 seconds, and the two lowest bits are flags.
TICKS_PER_SECOND = 2**32
NOT_IRIG_LOCKED, EVENT = 1, 2


def parse(record: np.dtype[np.void], stored: bytes) -> dict[str, Any]:
    """The fields that lie wholly within `stored`, as numbers, text and lists of them."""
    values = np.frombuffer(stored.ljust(record.itemsize, b"\0"), record, 1)[0]
    return {
        name: _python_value(values[name])
        for name, (kind, offset, *_) in (record.fields or {}).items()
        if offset + kind.itemsize <= len(stored)
    }


def _python_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_python_value(item) for item in value]
    if isinstance(value, bytes):
        return _text(value.partition(b"\0")[0])
    if isinstance(value, np.floating):
        return shortest(value)
    return int(value)


def _text(stored: bytes) -> str:
    try:
        return stored.decode("utf-8")
    except UnicodeDecodeError:  # the vendor's software writes in the Windows code page
        return stored.decode("cp1252", "replace")
