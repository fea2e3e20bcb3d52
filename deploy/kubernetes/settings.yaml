apiVersion: v1
kind: ConfigMap
metadata:
  name: infield
data:
  INFIELD_TOKENS: /etc/infield/tokens
  INFIELD_TLS_CERT: /etc/infield/tls.crt
  INFIELD_TLS_KEY: /etc/infield/tls.key
