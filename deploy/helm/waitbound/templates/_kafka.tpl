{{/* `kafka.tls` and `kafka.sasl`, with what a Strimzi user implies filled in. */}}
{{- define "waitbound.security" -}}
{{- $tls := deepCopy .Values.kafka.tls -}}
{{- $sasl := deepCopy .Values.kafka.sasl -}}
{{- $strimzi := .Values.strimzi -}}
{{- if $strimzi.user.enabled -}}
  {{- $user := include "waitbound.fullname" . -}}
  {{- $_ := set $tls "enabled" true -}}
  {{- $_ = set $tls.ca "existingSecret" ($tls.ca.existingSecret | default (printf "%s-cluster-ca-cert" $strimzi.cluster)) -}}
  {{- if ne $strimzi.user.authentication "tls" -}}
    {{- $_ = set $sasl "enabled" true -}}
    {{- $_ = set $sasl "username" ($sasl.username | default $user) -}}
    {{- $_ = set $sasl "existingSecret" ($sasl.existingSecret | default $user) -}}
  {{- else -}}
    {{- $_ = set $tls.client "existingSecret" ($tls.client.existingSecret | default $user) -}}
    {{- if eq $tls.client.certificateKey "tls.crt" }}{{ $_ = set $tls.client "certificateKey" "user.crt" }}{{ end -}}
    {{- if eq $tls.client.privateKeyKey "tls.key" }}{{ $_ = set $tls.client "privateKeyKey" "user.key" }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- toJson (dict "tls" $tls "sasl" $sasl) -}}
{{- end -}}

{{/* Kafka's credentials. The volume, the environment and KEDA all come from this one list. */}}
{{- define "waitbound.credentials" -}}
{{- $security := include "waitbound.security" . | fromJson -}}
{{- $ca := $security.tls.ca -}}
{{- $client := $security.tls.client -}}
{{- $sasl := $security.sasl -}}
{{- include "waitbound.secretFiles" (list
  (list $ca.existingSecret $ca.key "ca.crt" "KAFKA_CA_FILE" "ca")
  (list $client.existingSecret $client.certificateKey "client.crt" "KAFKA_CERT_FILE" "cert")
  (list $client.existingSecret $client.privateKeyKey "client.key" "KAFKA_KEY_FILE" "key")
  (list $client.existingSecret $client.passwordKey "key-password" "KAFKA_KEY_PASSWORD_FILE" "keyPassword")
  (list $sasl.existingSecret (ternary $sasl.usernameKey "" (empty $sasl.username)) "username" "KAFKA_SASL_USERNAME_FILE" "username")
  (list $sasl.existingSecret $sasl.passwordKey "password" "KAFKA_SASL_PASSWORD_FILE" "password")) -}}
{{- end -}}

{{/* The bootstrap servers as a plain list of host:port, which is all that KEDA takes. */}}
{{- define "waitbound.bootstrapServers" -}}
{{- regexFindAll `[^,\s/]+:[0-9]+` .Values.kafka.bootstrapServers -1 | join "," -}}
{{- end -}}
