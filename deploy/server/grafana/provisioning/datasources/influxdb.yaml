apiVersion: 1
datasources:
  - name: planckd
    uid: planckd
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      version: InfluxQL
      dbName: planckd # InfluxDB 2.7 maps a database to the bucket of the same name
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $GF_INFLUXDB_TOKEN
