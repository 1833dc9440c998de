name: napari-photosite
display_name: Photosite
visibility: public
categories: [IO, Image Processing, Visualization, Measurement]
contributions:
  commands:
    - id: napari-photosite.get_reader
      title: Open a Phantom, OpenEXR, Keyence or MiCAM file
      python_name: napari_photosite.plugin.reader:get_reader
    - id: napari-photosite.write_ome_tiff
      title: Save as OME-TIFF
      python_name: napari_photosite.plugin.writer:write_ome_tiff
    - id: napari-photosite.write_ome_zarr
      title: Save as OME-Zarr
      python_name: napari_photosite.plugin.writer:write_ome_zarr
    - id: napari-photosite.write_x3p
      title: Save as X3P
      python_name: napari_photosite.plugin.writer:write_x3p
    - id: napari-photosite.open_ome_tiff
      title: Open a Photosite export (OME-TIFF)...
      python_name: napari_photosite.plugin.open_export:open_ome_tiff
    - id: napari-photosite.open_ome_zarr
      title: Open a Photosite export (OME-Zarr)...
      python_name: napari_photosite.plugin.open_export:open_ome_zarr
    - id: napari-photosite.cine_sample
      title: Open the Phantom cine sample
      python_name: napari_photosite.plugin.reader:cine_sample
    - id: napari-photosite.exr_sample
      title: Open the OpenEXR sample
      python_name: napari_photosite.plugin.reader:exr_sample
    - id: napari-photosite.keyence_sample
      title: Open the Keyence sample
      python_name: napari_photosite.plugin.reader:keyence_sample
    - id: napari-photosite.micam_sample
      title: Open the MiCAM sample
      python_name: napari_photosite.plugin.reader:micam_sample
    - id: napari-photosite.heart_sample
      title: Open the paced heart sample
      python_name: napari_photosite.plugin.reader:heart_sample
    - id: napari-photosite.recording
      title: Recording
      python_name: napari_photosite.plugin.widgets.recording.widget:RecordingWidget
    - id: napari-photosite.demosaic
      title: Demosaic
      python_name: napari_photosite.plugin.widgets.color.demosaic:DemosaicWidget
    - id: napari-photosite.white_balance
      title: White balance
      python_name: napari_photosite.plugin.widgets.color.white_balance:WhiteBalanceWidget
    - id: napari-photosite.levels
      title: Black/white levels
      python_name: napari_photosite.plugin.widgets.color.levels:LevelsWidget
    - id: napari-photosite.dff
      title: ΔF/F
      python_name: napari_photosite.plugin.widgets.fluorescence.dff:DffWidget
    - id: napari-photosite.topography
      title: Topography
      python_name: napari_photosite.plugin.widgets.topography.widget:TopographyWidget
    - id: napari-photosite.maps
      title: Maps
      python_name: napari_photosite.plugin.widgets.fluorescence.maps:MapsWidget
    - id: napari-photosite.roughness
      title: Roughness
      python_name: napari_photosite.plugin.widgets.topography.roughness:RoughnessWidget
    - id: napari-photosite.motion
      title: Motion
      python_name: napari_photosite.plugin.widgets.motion.widget:MotionWidget
    - id: napari-photosite.exposure
      title: Exposure
      python_name: napari_photosite.plugin.widgets.color.exposure:ExposureWidget
    - id: napari-photosite.export
      title: Export
      python_name: napari_photosite.plugin.widgets.export.widget:ExportWidget

  readers:
    - command: napari-photosite.get_reader
      # Folders stay off: claiming them would put a choice dialog before every Zarr store.
      accepts_directories: false
      filename_patterns: [
        "*.cine", "*.cin", "*.chd", "*.cci",
        "*.exr",
        "*.vk3", "*.vk4", "*.vk6", "*.vk7", "*.cag", "*.zag", "*.zon",
        "*.dml", "*.dmm", "*.gsd", "*.gsh", "*.rsh", "*.rsm", "*.rsd", "*.dha", "*.dhb",
      ]

  writers:
    - command: napari-photosite.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-photosite.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [labels]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-photosite.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [image]
      filename_extensions: [.ome.zarr, .zarr]
    - command: napari-photosite.write_ome_zarr
      display_name: OME-Zarr
      layer_types: [labels]
      filename_extensions: [.ome.zarr, .zarr]
    - command: napari-photosite.write_x3p
      display_name: X3P height map
      layer_types: [image]
      filename_extensions: [.x3p]

  sample_data:
    - key: cine
      display_name: High-speed colour recording (Phantom cine)
      command: napari-photosite.cine_sample
    - key: exr
      display_name: HDR render with passes (OpenEXR)
      command: napari-photosite.exr_sample
    - key: keyence
      display_name: Surface scan (Keyence vk4)
      command: napari-photosite.keyence_sample
    - key: micam
      display_name: Optical recording of a wave (MiCAM)
      command: napari-photosite.micam_sample
    - key: heart
      display_name: Paced heart (MiCAM)
      command: napari-photosite.heart_sample

  widgets:
    - command: napari-photosite.recording
      display_name: Recording
    - command: napari-photosite.motion
      display_name: Motion
    - command: napari-photosite.demosaic
      display_name: Demosaic
    - command: napari-photosite.white_balance
      display_name: White balance
    - command: napari-photosite.levels
      display_name: Black/white levels
    - command: napari-photosite.exposure
      display_name: Exposure
    - command: napari-photosite.dff
      display_name: ΔF/F
    - command: napari-photosite.maps
      display_name: Maps
    - command: napari-photosite.topography
      display_name: Topography
    - command: napari-photosite.roughness
      display_name: Roughness
    - command: napari-photosite.export
      display_name: Export

  menus:
    napari/layers/filter:
      - command: napari-photosite.demosaic
      - command: napari-photosite.white_balance
      - command: napari-photosite.levels
    napari/layers/measure:
      - command: napari-photosite.motion
      - command: napari-photosite.dff
      - command: napari-photosite.maps
      - command: napari-photosite.topography
      - command: napari-photosite.roughness
    napari/layers/visualize:
      - command: napari-photosite.exposure
    napari/file/io_utilities:
      - command: napari-photosite.open_ome_tiff
      - command: napari-photosite.open_ome_zarr
      - command: napari-photosite.export
    napari/layers/metadata:
      - command: napari-photosite.recording
