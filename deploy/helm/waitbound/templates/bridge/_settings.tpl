{{/* Takes a prefix of settings, a CA and a key pair. Gives rows for waitbound.secretFiles. */}}
{{- define "waitbound.tlsRows" -}}
{{- $prefix := first . -}}
{{- $file := lower $prefix | replace "_" "-" -}}
{{- $ca := index . 1 -}}
{{- $pair := last . -}}
{{- toJson (list
  (list $ca.existingSecret $ca.key (print $file "-ca.crt") (print $prefix "_CA_FILE"))
  (list $pair.existingSecret $pair.certificateKey (print $file ".crt") (print $prefix "_CERT_FILE"))
  (list $pair.existingSecret $pair.privateKeyKey (print $file ".key") (print $prefix "_KEY_FILE"))
  (list $pair.existingSecret $pair.passwordKey (print $file "-key-password") (print $prefix "_KEY_PASSWORD_FILE"))) -}}
{{- end -}}

{{/* The files in /etc/waitbound/bridge. Only the connector in use gets its Secrets. */}}
{{- define "waitbound.bridgeSecrets" -}}
{{- $bridge := .Values.bridge -}}
{{- $database := $bridge.database -}}
{{- $rows := list
  (list $database.password.existingSecret $database.password.key "database-password" "DATABASE_PASSWORD_FILE")
  (list $database.ca.existingSecret $database.ca.key "database-ca.crt" "")
  (list $bridge.board.password.existingSecret $bridge.board.password.key "board-password" "BOARD_PASSWORD_FILE") -}}
{{- if eq $bridge.ris "fhir" -}}
  {{- $fhir := $bridge.fhir -}}
  {{- $setting := get (dict "bearer" "FHIR_TOKEN_FILE" "client_credentials" "FHIR_CLIENT_SECRET_FILE" "smart" "FHIR_PRIVATE_KEY_FILE") $fhir.auth -}}
  {{- $rows = append $rows (list $fhir.credential.existingSecret $fhir.credential.key "fhir-credential" $setting) -}}
  {{- $rows = concat $rows (include "waitbound.tlsRows" (list "FHIR" $fhir.tls.ca $fhir.tls.client) | fromJsonArray) -}}
{{- else if eq $bridge.ris "hl7v2" -}}
  {{- $mllp := $bridge.mllp -}}
  {{- $rows = concat $rows (include "waitbound.tlsRows" (list "MLLP" $mllp.tls.ca $mllp.tls.server) | fromJsonArray) -}}
  {{- $rows = concat $rows (include "waitbound.tlsRows" (list "MLLP_SEND" $mllp.send.tls.ca $mllp.send.tls.client) | fromJsonArray) -}}
{{- end -}}
{{- range $bridge.extraSecretFiles -}}
  {{- $rows = append $rows (list .existingSecret .key (lower .name) (trimPrefix "WAITBOUND_" .name)) -}}
{{- end -}}
{{- include "waitbound.secretFiles" $rows -}}
{{- end -}}

{{- define "waitbound.databaseUrl" -}}
{{- $database := .Values.bridge.database -}}
{{- regexReplaceAll "^postgres:" $database.url "postgresql:" | default "sqlite:////var/lib/waitbound/waitbound.db" -}}
{{- if $database.ca.existingSecret -}}
  {{- ternary "&" "?" (contains "?" $database.url) }}sslrootcert=/etc/waitbound/bridge/database-ca.crt
  {{- if not (contains "sslmode=" $database.url) }}&sslmode=verify-full{{ end -}}
{{- end -}}
{{- end -}}

{{/* The settings of `bridge`. waitbound.environment puts the pod's IP before the listener's port. */}}
{{- define "waitbound.bridgeSettings" -}}
{{- $bridge := .Values.bridge -}}
{{- $settings := dict
  "RIS" $bridge.ris
  "BRIDGE_MODE" $bridge.mode
  "BRIDGE_GROUP_ID" (include "waitbound.bridgeGroup" .)
  "RETENTION_DAYS" (int64 $bridge.retentionDays)
  "KEEP_RATE_TARGET" (toString $bridge.keepRateTarget)
  "BOARD_USER_HEADER" $bridge.board.userHeader
  "BOARD_TRUSTED_PROXIES" (join "," $bridge.board.trustedProxies)
  "DATABASE_URL" (include "waitbound.databaseUrl" .) -}}
{{- if eq $bridge.ris "fhir" -}}
  {{- $fhir := $bridge.fhir -}}
  {{- $_ := merge $settings (dict
    "FHIR_URL" $fhir.url
    "FHIR_AUTH" $fhir.auth
    "FHIR_TOKEN_URL" $fhir.tokenUrl
    "FHIR_CLIENT_ID" $fhir.clientId
    "FHIR_SCOPE" $fhir.scope
    "FHIR_KEY_ID" $fhir.keyId
    "FHIR_ALLOW_HTTP" $fhir.allowHttp) -}}
{{- else if eq $bridge.ris "hl7v2" -}}
  {{- $mllp := $bridge.mllp -}}
  {{- $_ := merge $settings (dict
    "MLLP_LISTEN" (printf ":%d" (int64 $mllp.port))
    "MLLP_ALLOWED_SENDERS" (join "," $mllp.allowedSenders)
    "MLLP_CLIENT_NAMES" (join "," $mllp.tls.clientNames)
    "MLLP_SEND" $mllp.send.address
    "MLLP_SEND_TLS" $mllp.send.tls.enabled) -}}
{{- else if eq $bridge.ris "folder" -}}
  {{- $_ := set $settings "FOLDER" "/var/spool/waitbound" -}}
{{- end -}}
{{- range include "waitbound.bridgeSecrets" . | fromJsonArray -}}
  {{- if .setting }}{{ $_ := set $settings .setting (print "/etc/waitbound/bridge/" .file) }}{{ end -}}
{{- end -}}
{{ include "waitbound.sharedSettings" . }}
{{- range $name, $value := $settings }}
{{- if $value }}
{{ $name }}: {{ quote $value }}
{{- end }}
{{- end }}
{{- end -}}
