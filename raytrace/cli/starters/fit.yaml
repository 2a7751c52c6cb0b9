# Which ionosphere explains what I measured? A layer from the delays between Berlin and Rome.
#   qiray fit path.yaml
#   qiray plot path.h5
#   qiray show path.h5 --spec > fitted.yaml

transmitter: JO62qm       # a Maidenhead locator, or {lat_deg: 52.5, lon_deg: 13.4}
receiver: JN61fv          # with none, the sounding is vertical

ionosphere: {model: chapman, critical_mhz: 9.5, peak_km: 280, scale_km: 45}   # the first guess

fit:
  vary: [ionosphere.critical_mhz, ionosphere.peak_km, ionosphere.scale_km]    # or profile
  errors: {group_path_km: 1}
  measurements:           # or a CSV file with these columns, or a sounder's SAO file
    - {frequency_mhz: 6, group_path_km: 1271}
    - {frequency_mhz: 9, group_path_km: 1286}
    - {frequency_mhz: 12, group_path_km: 1305}
    - {frequency_mhz: 14, group_path_km: 1325}
    - {frequency_mhz: 14, group_path_km: 1563}
    - {frequency_mhz: 15, group_path_km: 1341}
    - {frequency_mhz: 15, group_path_km: 1481}
    - {frequency_mhz: 15.5, group_path_km: 1355}
    - {frequency_mhz: 15.5, group_path_km: 1441}
