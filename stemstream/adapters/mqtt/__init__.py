"""Speaking to a broker: one connection (`link`), kept up (`client`), and publishing through outages (`publisher`)."""

SCHEMES = ("mqtt", "mqtts", "mqtt+ws", "mqtt+wss")
