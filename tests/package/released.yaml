# What is released, and so must keep working. Add to this with each release; never take away.
signatures:
  napari_photosite.Dataset: [format, path, metadata, images, signals=<factory>, extras=<factory>, _opening=<factory>]
  napari_photosite.FormatError: [path, cause]
  napari_photosite.FormatWarning: []
  napari_photosite.Image: [name, data, axes, scale, translate, units, times=None, value_unit=None, channels=(),
    metadata=<factory>, sensor=None, processing=(), coarser_levels=(), display=<factory>, dataset=None]
  napari_photosite.Sensor: [black, white, pattern=None, pattern_choices=(), gains=None, matrix=None,
    bad_from=None]
  napari_photosite.Signal: [values, times, unit=None, kind='analog', metadata=<factory>]
  napari_photosite.add_image: [viewer, image, '**options']
  napari_photosite.errors.FormatError: [path, cause]
  napari_photosite.errors.FormatWarning: []
  napari_photosite.export.select_frames: [image, frames]
  napari_photosite.export.write_ome_tiff: [image, path, '*', overwrite=False, progress=unreported]
  napari_photosite.export.write_ome_zarr: [image, path, '*', overwrite=False, progress=unreported, client=None]
  napari_photosite.formats.exr.dataset.DeepSamples: [points, channels, counts]
  napari_photosite.formats.exr.dataset.ExrDataset: [format, path, metadata, images, signals=<factory>,
    extras=<factory>, _opening=<factory>, _frames=()]
  napari_photosite.formats.exr.dataset.ExrDataset.deep_samples: [self, part=None, '*', frame=0, 'rows=slice(None,
      None, None)', 'columns=slice(None, None, None)']
  napari_photosite.model.Dataset: [format, path, metadata, images, signals=<factory>, extras=<factory>,
    _opening=<factory>]
  napari_photosite.model.Image: [name, data, axes, scale, translate, units, times=None, value_unit=None,
    channels=(), metadata=<factory>, sensor=None, processing=(), coarser_levels=(), display=<factory>,
    dataset=None]
  napari_photosite.model.Image.applied: [self, step]
  napari_photosite.model.Image.derive: [self, data, steps, '**changes']
  napari_photosite.model.Image.levels: []
  napari_photosite.model.Sensor: [black, white, pattern=None, pattern_choices=(), gains=None, matrix=None,
    bad_from=None]
  napari_photosite.model.Signal: [values, times, unit=None, kind='analog', metadata=<factory>]
  napari_photosite.open: [path, '*', pixel_size=None, '**options']
  napari_photosite.opening.open: [path, '*', pixel_size=None, '**options']
  napari_photosite.plugin.layers.add_image: [viewer, image, '**options']
  napari_photosite.processing.Mesh: [vertices, faces, stride, used]
  napari_photosite.processing.Profile: [distance, height]
  napari_photosite.processing.Shape: [kind, vertices, name='']
  napari_photosite.processing.average_recordings: [recordings, trials=None]
  napari_photosite.processing.delta_f_over_f: [data, baseline, '*', dark=0.0, invert=False, min_baseline=0.0,
    percent=False]
  napari_photosite.processing.demosaic: [data, pattern, method='malvar']
  napari_photosite.processing.develop: [data, pattern, '*', black, white, gains=None, matrix=None, method='malvar',
    bad_from=None, dtype=float32]
  napari_photosite.processing.height_profile: [data, vertices, '*', 'pitch=(1.0, 1.0)', progress=unreported]
  napari_photosite.processing.level_heights: [data, '*', order=1, regions=(), outside=False, progress=unreported]
  napari_photosite.processing.mean_baseline: [data, frames, '*', progress=unreported]
  napari_photosite.processing.moving_baseline: [data, window, percentile=20.0, '*', progress=unreported]
  napari_photosite.processing.neutral_gains: [data, '*', pattern=None, black=0.0, white=None, regions=None,
    progress=unreported]
  napari_photosite.processing.normalize_levels: [data, black, white, '*', clip=True, alpha=False]
  napari_photosite.processing.remove_bleaching: [data, model='exponential', '*', dark=0.0, ignore=None,
    reference=0.0, progress=unreported]
  napari_photosite.processing.smooth: [data, '*', spatial=0.0, temporal=0.0]
  napari_photosite.processing.surface_mesh: [data, '*', 'pitch=(1.0, 1.0)', max_vertices=250000, progress=unreported]
  napari_photosite.processing.trace: [data, where, '*', progress=unreported]
  napari_photosite.processing.white_balance: [data, gains, '*', pattern=None, black=0.0, white=None]
flags:
  view: [--help, --screenshot, -h]
  info: [--help, --json, -h]
  convert: [--dark-level, --format, --format tiff, --format zarr, --frames, --help, --image, --no-linearize,
    --no-mask-invalid, --no-orient, --overwrite, --pattern, --pattern BGGR, --pattern GBRG, --pattern
      GRBG, --pattern RGGB, --pixel-size, --quiet, --scheduler, -h, -q]
manifest: [command napari-photosite.cine_sample, command napari-photosite.demosaic, command napari-photosite.dff,
  command napari-photosite.exr_sample, command napari-photosite.get_reader, command napari-photosite.keyence_sample,
  command napari-photosite.levels, command napari-photosite.micam_sample, command napari-photosite.recording,
  command napari-photosite.topography, command napari-photosite.white_balance, command napari-photosite.write_ome_tiff,
  command napari-photosite.write_ome_zarr, reads *.cag, reads *.cci, reads *.chd, reads *.cin, reads
    *.cine, reads *.dha, reads *.dhb, reads *.dml, reads *.dmm, reads *.exr, reads *.gsd, reads *.gsh,
  reads *.rsd, reads *.rsh, reads *.rsm, reads *.vk3, reads *.vk4, reads *.vk6, reads *.vk7, sample
    cine, sample exr, sample keyence, sample micam, widget Black/white levels, widget Demosaic, widget
    Recording, widget Topography, widget White balance, widget ΔF/F]
samples:
  cine:
    every layer: [file_metadata/bitmap_header/biBitCount, file_metadata/bitmap_header/biClrImportant,
      file_metadata/bitmap_header/biClrUsed, file_metadata/bitmap_header/biCompression, file_metadata/bitmap_header/biHeight,
      file_metadata/bitmap_header/biPlanes, file_metadata/bitmap_header/biSize, file_metadata/bitmap_header/biSizeImage,
      file_metadata/bitmap_header/biWidth, file_metadata/bitmap_header/biXPelsPerMeter, file_metadata/bitmap_header/biYPelsPerMeter,
      file_metadata/blocks, file_metadata/file_header/Compression, file_metadata/file_header/FirstImageNo,
      file_metadata/file_header/FirstMovieImage, file_metadata/file_header/Headersize, file_metadata/file_header/ImageCount,
      file_metadata/file_header/OffImageHeader, file_metadata/file_header/OffImageOffsets, file_metadata/file_header/OffSetup,
      file_metadata/file_header/TotalImageCount, file_metadata/file_header/TriggerTime, file_metadata/file_header/Type,
      file_metadata/file_header/Version, file_metadata/setup/AnaBoard, file_metadata/setup/AnaChannels,
      file_metadata/setup/AnaDaqDescription, file_metadata/setup/AnaGain, file_metadata/setup/AnaName,
      file_metadata/setup/AnaOption, file_metadata/setup/AnaUnit, file_metadata/setup/AspectRatio, file_metadata/setup/AutoExpLevel,
      file_metadata/setup/AutoExpRect, file_metadata/setup/AutoExpSpeed, file_metadata/setup/AutoExposure,
      file_metadata/setup/BinChannels, file_metadata/setup/BinDaqDescription, file_metadata/setup/BinName,
      file_metadata/setup/BlackCalSVer, file_metadata/setup/BlackLevel, file_metadata/setup/Bright,
      file_metadata/setup/CFA, file_metadata/setup/CICalib, file_metadata/setup/CSSerial, file_metadata/setup/CalibEDR,
      file_metadata/setup/CalibExp, file_metadata/setup/CalibHeight, file_metadata/setup/CalibRate,
      file_metadata/setup/CalibTemp, file_metadata/setup/CalibWidth, file_metadata/setup/CalibrationInfo,
      file_metadata/setup/CameraModel, file_metadata/setup/CameraVersion, file_metadata/setup/ChOption,
      file_metadata/setup/CineName, file_metadata/setup/Contrast, file_metadata/setup/Conv8Max, file_metadata/setup/Conv8Min,
      file_metadata/setup/CreatedBy, file_metadata/setup/CropRect, file_metadata/setup/DaqOptions, file_metadata/setup/Decimation,
      file_metadata/setup/Description, file_metadata/setup/DescriptionOld, file_metadata/setup/EDRShutter,
      file_metadata/setup/EDRShutter16, file_metadata/setup/EDRShutterNs, file_metadata/setup/EnableCrop,
      file_metadata/setup/EnableMatrices, file_metadata/setup/EnableResample, file_metadata/setup/FRPExp,
      file_metadata/setup/FRPImgNr, file_metadata/setup/FRPRate, file_metadata/setup/FRPShape, file_metadata/setup/FRPSteps,
      file_metadata/setup/FilterCode, file_metadata/setup/FilterParam, file_metadata/setup/FilterTime,
      file_metadata/setup/FirmwareVersion, file_metadata/setup/FrameDelay, file_metadata/setup/FrameDelay16,
      file_metadata/setup/FrameDelayNs, file_metadata/setup/FrameRate16, file_metadata/setup/FrameRateInt,
      file_metadata/setup/Gamma, file_metadata/setup/GpsInfo, file_metadata/setup/GrayCalSVer, file_metadata/setup/Grid,
      file_metadata/setup/HeadSerial, file_metadata/setup/Hue, file_metadata/setup/ImHeight, file_metadata/setup/ImHeightAcq,
      file_metadata/setup/ImPosXAcq, file_metadata/setup/ImPosYAcq, file_metadata/setup/ImWidth, file_metadata/setup/ImWidthAcq,
      file_metadata/setup/Length, file_metadata/setup/LensAperture, file_metadata/setup/LensDescription,
      file_metadata/setup/LensFocalLength, file_metadata/setup/LensFocusDistance, file_metadata/setup/LogMode,
      file_metadata/setup/LongReady, file_metadata/setup/LowestFormatBPP, file_metadata/setup/LowestFormatQ,
      file_metadata/setup/MCCnt, file_metadata/setup/MCPercent, file_metadata/setup/MagSerial, file_metadata/setup/Mark,
      file_metadata/setup/MasterSerial, file_metadata/setup/OpticalFilter, file_metadata/setup/PostTrigger,
      file_metadata/setup/PostTrigger16, file_metadata/setup/RangeCode, file_metadata/setup/RangeSize,
      file_metadata/setup/RealBPP, file_metadata/setup/RecBPP, file_metadata/setup/RecordingTimeZone,
      file_metadata/setup/Res1, file_metadata/setup/Res10, file_metadata/setup/Res11, file_metadata/setup/Res12,
      file_metadata/setup/Res13, file_metadata/setup/Res14, file_metadata/setup/Res15, file_metadata/setup/Res16,
      file_metadata/setup/Res17, file_metadata/setup/Res18, file_metadata/setup/Res19, file_metadata/setup/Res2,
      file_metadata/setup/Res20, file_metadata/setup/Res21, file_metadata/setup/Res3, file_metadata/setup/Res4,
      file_metadata/setup/Res5, file_metadata/setup/Res6, file_metadata/setup/Res7, file_metadata/setup/Res8,
      file_metadata/setup/Res9, file_metadata/setup/ResampleHeight, file_metadata/setup/ResampleWidth,
      file_metadata/setup/RisingEdge, file_metadata/setup/Rotate, file_metadata/setup/SamplesPerImage,
      file_metadata/setup/Saturation, file_metadata/setup/Sensor, file_metadata/setup/SensorMode, file_metadata/setup/Serial,
      file_metadata/setup/Shutter, file_metadata/setup/Shutter16, file_metadata/setup/ShutterNs, file_metadata/setup/ShutterOff,
      file_metadata/setup/SigOption, file_metadata/setup/SoftwareVersion, file_metadata/setup/SoundDest,
      file_metadata/setup/SupportsBinning, file_metadata/setup/ToneLabel, file_metadata/setup/TonePoints,
      file_metadata/setup/TrigFrame, file_metadata/setup/TrigTC, file_metadata/setup/UF, file_metadata/setup/UndecFirst,
      file_metadata/setup/UserMatrixLabel, file_metadata/setup/Uuid, file_metadata/setup/UvSensor, file_metadata/setup/WBGain,
      file_metadata/setup/WBType, file_metadata/setup/WBView, file_metadata/setup/WhiteCalSVer, file_metadata/setup/WhiteLevel,
      file_metadata/setup/bEnableColor, file_metadata/setup/bFlipH, file_metadata/setup/bFlipV, file_metadata/setup/bMetaWB,
      file_metadata/setup/bStampTime, file_metadata/setup/cmCalib, file_metadata/setup/cmUser, file_metadata/setup/dFrameRate,
      file_metadata/setup/dwImageCount, file_metadata/setup/fChroma, file_metadata/setup/fDecimation,
      file_metadata/setup/fFlare, file_metadata/setup/fGain, file_metadata/setup/fGain16_8, file_metadata/setup/fGainB,
      file_metadata/setup/fGainG, file_metadata/setup/fGainR, file_metadata/setup/fGamma, file_metadata/setup/fGammaB,
      file_metadata/setup/fGammaR, file_metadata/setup/fHue, file_metadata/setup/fOffset, file_metadata/setup/fPbRate,
      file_metadata/setup/fPedestalB, file_metadata/setup/fPedestalG, file_metadata/setup/fPedestalR,
      file_metadata/setup/fSaturation, file_metadata/setup/fTcRate, file_metadata/setup/fToe, file_metadata/setup/fTone,
      file_metadata/setup/fWBCc, file_metadata/setup/fWBTemp, file_metadata/setup/lFirstImage, file_metadata/setup/nQFactor,
      file_metadata/setup/szCinePath, file_metadata/setup/wCineFileType, file_metadata/setup_stand_ins,
      file_metadata/summary/bayer_pattern, file_metadata/summary/bit_depth, file_metadata/summary/black_level,
      file_metadata/summary/camera, file_metadata/summary/decimation, file_metadata/summary/description,
      file_metadata/summary/exposure_us, file_metadata/summary/f_number, file_metadata/summary/first_frame,
      file_metadata/summary/focal_length_mm, file_metadata/summary/frame_rate_hz, file_metadata/summary/frames,
      file_metadata/summary/lens, file_metadata/summary/nominal_frame_rate_hz, file_metadata/summary/packing,
      file_metadata/summary/sensor_pitch_um, file_metadata/summary/serial, file_metadata/summary/trigger_time_utc,
      file_metadata/summary/white_level, format, image, image_metadata/bit_depth, image_metadata/companded,
      image_metadata/evenly_spaced, image_metadata/look/chroma, image_metadata/look/crop, image_metadata/look/flare,
      image_metadata/look/gain, image_metadata/look/gains_rgb, image_metadata/look/gamma, image_metadata/look/gamma_b,
      image_metadata/look/gamma_r, image_metadata/look/hue, image_metadata/look/offset, image_metadata/look/pedestal_rgb,
      image_metadata/look/saturation, image_metadata/look/tone, image_metadata/look/user_matrix, image_metadata/pitch_on,
      image_metadata/times_from, path, photosite, processing, times, value_unit]
    layers:
      bounce raw: []
      bounce color: []
  exr:
    every layer: [file_metadata/attribute_types, file_metadata/parts, file_metadata/summary/capture_date,
      file_metadata/summary/channels, file_metadata/summary/color_space, file_metadata/summary/comments,
      file_metadata/summary/compression, file_metadata/summary/frame_rate_hz, file_metadata/summary/frames,
      file_metadata/summary/height, file_metadata/summary/levels, file_metadata/summary/main_image,
      file_metadata/summary/missing_chunks, file_metadata/summary/owner, file_metadata/summary/parts,
      file_metadata/summary/pixel_pitch_um, file_metadata/summary/software, file_metadata/summary/storage,
      file_metadata/summary/width, file_metadata/version_flags, format, image, image_metadata/level,
      image_metadata/made_from, image_metadata/part, image_metadata/pitch_on, image_metadata/stored,
      image_metadata/view, path, photosite, processing, times, value_unit]
    layers:
      render objects00.A: []
      render objects00: []
      render objects (ids): []
      render normal: []
      render Z: []
      render A: []
      render RGB: []
  keyence:
    every layer: [file_metadata/assembly/file_type, file_metadata/assembly/stage_type, file_metadata/assembly/stage_x_um,
      file_metadata/assembly/stage_y_um, file_metadata/conditions/camera_gain_db, file_metadata/conditions/ccd_bw_offset,
      file_metadata/conditions/color_composite_mode, file_metadata/conditions/day, file_metadata/conditions/first_line_position,
      file_metadata/conditions/gamma, file_metadata/conditions/gamma_offset, file_metadata/conditions/gamma_reverse,
      file_metadata/conditions/head_type, file_metadata/conditions/height_effective_bits, file_metadata/conditions/hour,
      file_metadata/conditions/image_attributes, file_metadata/conditions/image_layer_number, file_metadata/conditions/intensity_effective_bits,
      file_metadata/conditions/lens_id, file_metadata/conditions/light_filter_type, file_metadata/conditions/light_lut_in_0,
      file_metadata/conditions/light_lut_in_1, file_metadata/conditions/light_lut_in_2, file_metadata/conditions/light_lut_in_3,
      file_metadata/conditions/light_lut_in_4, file_metadata/conditions/light_lut_mode, file_metadata/conditions/light_lut_out_0,
      file_metadata/conditions/light_lut_out_1, file_metadata/conditions/light_lut_out_2, file_metadata/conditions/light_lut_out_3,
      file_metadata/conditions/light_lut_out_4, file_metadata/conditions/line_count, file_metadata/conditions/lower_position_um,
      file_metadata/conditions/magnification, file_metadata/conditions/minute, file_metadata/conditions/month,
      file_metadata/conditions/nd_filter, file_metadata/conditions/numerical_aperture, file_metadata/conditions/omit_color_image,
      file_metadata/conditions/optical_zoom, file_metadata/conditions/peak_mode, file_metadata/conditions/persist_count,
      file_metadata/conditions/plane_compensation, file_metadata/conditions/pmt_gain, file_metadata/conditions/pmt_gain_2,
      file_metadata/conditions/pmt_gain_mode, file_metadata/conditions/pmt_offset, file_metadata/conditions/reserved,
      file_metadata/conditions/run_mode, file_metadata/conditions/second, file_metadata/conditions/sharpening_level,
      file_metadata/conditions/shutter_speed, file_metadata/conditions/shutter_speed_mode, file_metadata/conditions/speed,
      file_metadata/conditions/undocumented, file_metadata/conditions/upper_position_um, file_metadata/conditions/user_interface_mode,
      file_metadata/conditions/utc_offset_min, file_metadata/conditions/white_balance_blue, file_metadata/conditions/white_balance_mode,
      file_metadata/conditions/white_balance_red, file_metadata/conditions/x_pitch_um, file_metadata/conditions/xy_decimal_places,
      file_metadata/conditions/xy_length_unit, file_metadata/conditions/y_pitch_um, file_metadata/conditions/year,
      file_metadata/conditions/z_decimal_places, file_metadata/conditions/z_length_unit, file_metadata/conditions/z_scan_pitch_um,
      file_metadata/conditions/z_scan_range_um, file_metadata/conditions/z_step_um, file_metadata/container,
      file_metadata/file_type, file_metadata/instrument, file_metadata/lens, file_metadata/summary/height_px,
      file_metadata/summary/invalid_pixels, file_metadata/summary/lens, file_metadata/summary/magnification,
      file_metadata/summary/numerical_aperture, file_metadata/summary/optical_zoom, file_metadata/summary/stage_x_um,
      file_metadata/summary/stage_y_um, file_metadata/summary/time, file_metadata/summary/title, file_metadata/summary/width_px,
      file_metadata/summary/x_pitch_um, file_metadata/summary/y_pitch_um, file_metadata/summary/z_step_um,
      file_metadata/time, file_metadata/title, file_metadata/writer_version, format, image, image_metadata/pitch_on,
      image_metadata/stored_bits, path, photosite, processing, times, value_unit]
    layers:
      craters color: []
      craters laser_color: []
      craters intensity: [image_metadata/display_range_counts]
      craters height (µm): [image_metadata/display_range_counts, image_metadata/invalid_by_cause/error_mask,
        image_metadata/invalid_by_cause/out_of_range, image_metadata/invalid_by_cause/zero, image_metadata/invalid_masked,
        image_metadata/invalid_pixels, image_metadata/z_step_um]
  micam:
    every layer: [file_metadata/assumptions, file_metadata/header/auxout, file_metadata/header/average,
      file_metadata/header/bitshift, file_metadata/header/cam_ver, file_metadata/header/com_flg, file_metadata/header/comment,
      file_metadata/header/def_gain, file_metadata/header/dgo1dly, file_metadata/header/dgo1dura, file_metadata/header/dgo1int,
      file_metadata/header/dgo1rep, file_metadata/header/dgo2dly, file_metadata/header/dgo3dly, file_metadata/header/dgo4dly,
      file_metadata/header/dio, file_metadata/header/filename, file_metadata/header/flag, file_metadata/header/format,
      file_metadata/header/gainsw, file_metadata/header/interlace, file_metadata/header/mas_sla, file_metadata/header/offset,
      file_metadata/header/page, file_metadata/header/pagemode, file_metadata/header/pagenum, file_metadata/header/pro_ver,
      file_metadata/header/processed, file_metadata/header/repint, file_metadata/header/sample, file_metadata/header/scale,
      file_metadata/header/shuterdly, file_metadata/header/spare1, file_metadata/header/spare4, file_metadata/header/time,
      file_metadata/header/trigger, file_metadata/header/vsub_l, file_metadata/header/xpx, file_metadata/header/ypx,
      file_metadata/summary/bit_depth, file_metadata/summary/camera, file_metadata/summary/camera_gain,
      file_metadata/summary/cameras, file_metadata/summary/comment, file_metadata/summary/dark_level,
      file_metadata/summary/frame_rate_hz, file_metadata/summary/frames, file_metadata/summary/height,
      file_metadata/summary/interval_ms, file_metadata/summary/inverted, file_metadata/summary/page_mode,
      file_metadata/summary/recorded, file_metadata/summary/speed_mode, file_metadata/summary/system,
      file_metadata/summary/trials, file_metadata/summary/trigger, file_metadata/summary/width, format,
      image, image_metadata/pitch_on, path, photosite, processing, times, value_unit]
    layers:
      wave background: [image_metadata/dark_level]
      wave difference: [image_metadata/factor, image_metadata/fluorescence, image_metadata/trials]
      wave fluorescence: [image_metadata/background, image_metadata/difference, image_metadata/fluorescence,
        image_metadata/trials]
      wave dff: [image_metadata/background, image_metadata/difference, image_metadata/fluorescence,
        image_metadata/trials]
records:
  cine: [axes, channels, dtype, file_metadata, format, image, image_metadata/bit_depth, image_metadata/companded,
    image_metadata/evenly_spaced, image_metadata/look/chroma, image_metadata/look/crop, image_metadata/look/flare,
    image_metadata/look/gain, image_metadata/look/gains_rgb, image_metadata/look/gamma, image_metadata/look/gamma_b,
    image_metadata/look/gamma_r, image_metadata/look/hue, image_metadata/look/offset, image_metadata/look/pedestal_rgb,
    image_metadata/look/saturation, image_metadata/look/tone, image_metadata/look/user_matrix, image_metadata/pitch_on,
    image_metadata/times_from, label_names, processing, scale, sensor/bad_from, sensor/black, sensor/gains,
    sensor/matrix, sensor/pattern, sensor/pattern_choices, sensor/white, signals/event/kind, signals/event/metadata,
    signals/event/times, signals/event/unit, signals/event/values, signals/exposure/kind, signals/exposure/metadata,
    signals/exposure/times, signals/exposure/unit, signals/exposure/values, signals/frame_number/kind,
    signals/frame_number/metadata, signals/frame_number/times, signals/frame_number/unit, signals/frame_number/values,
    signals/irig_locked/kind, signals/irig_locked/metadata, signals/irig_locked/times, signals/irig_locked/unit,
    signals/irig_locked/values, source, times, translate, units, value_unit, version]
  exr: [axes, channels, dtype, file_metadata, format, image, image_metadata/level, image_metadata/made_from,
    image_metadata/part, image_metadata/pitch_on, image_metadata/stored, image_metadata/view, label_names,
    processing, scale, sensor, signals, source, times, translate, units, value_unit, version]
  keyence: [axes, channels, dtype, file_metadata, format, image, image_metadata/pitch_on, image_metadata/stored_bits,
    label_names, processing, scale, sensor, signals, source, times, translate, units, value_unit, version]
  micam: [axes, channels, dtype, file_metadata, format, image, image_metadata/dark_level, image_metadata/pitch_on,
    label_names, processing, scale, sensor, signals/analog/kind, signals/analog/metadata, signals/analog/times,
    signals/analog/unit, signals/analog/values, source, times, translate, units, value_unit, version]
