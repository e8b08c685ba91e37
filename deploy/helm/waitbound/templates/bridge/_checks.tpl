{{/* Values with which the bridge would not start, or would start unprotected. */}}
{{- define "waitbound.bridgeChecks" -}}
{{- $bridge := .Values.bridge -}}
{{- if not $bridge.ris -}}
  {{- fail "bridge.ris must name the connector: fhir, hl7v2, folder, none, or one of your own" -}}
{{- end -}}
{{- if eq (include "waitbound.bridgeGroup" .) .Values.kafka.groupId -}}
  {{- fail "bridge.groupId must differ from kafka.groupId, or each process would miss the other's records" -}}
{{- end -}}
{{- if and (eq $bridge.mode "apply") (has $bridge.ris (list "folder" "none")) -}}
  {{- fail (printf "bridge.mode cannot be apply with the connector %s, which moves no booking: use promise" $bridge.ris) -}}
{{- end -}}
{{- if and (eq $bridge.ris "folder") (not $bridge.folder.existingClaim) -}}
  {{- fail "bridge.folder.existingClaim must name the volume that the RIS exports to" -}}
{{- end -}}
{{- include "waitbound.checkBridgePolicy" . -}}
{{- include "waitbound.checkDatabase" $bridge -}}
{{- include "waitbound.checkBoard" $bridge.board -}}
{{- if eq $bridge.ris "fhir" }}{{ include "waitbound.checkFhir" $bridge.fhir }}{{ end -}}
{{- if eq $bridge.ris "hl7v2" }}{{ include "waitbound.checkMllp" . }}{{ end -}}
{{- end -}}

{{- define "waitbound.checkBridgePolicy" -}}
{{- $policy := include "waitbound.policy" . | fromJson -}}
{{- if not $policy.resources -}}
  {{- fail "the bridge closes the days of the policy's resources, and the policy names none" -}}
{{- end -}}
{{- range $name, $own := $policy.resources -}}
  {{- $keys := merge (dict) ($own | default dict) (pick $policy "notify" "timezone") -}}
  {{- if ne (toString $keys.notify | trim | lower) "on_accept" -}}
    {{- fail (printf "the bridge needs `notify: on_accept` in the policy, or patients of %s would be told times that the RIS does not hold" $name) -}}
  {{- end -}}
  {{- if not $keys.timezone -}}
    {{- fail (printf "the bridge needs a timezone in the policy, to know when the days of %s close" $name) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.checkDatabase" -}}
{{- $database := .database -}}
{{- if regexMatch `://[^/@]*:.*@|[?&]password=` $database.url -}}
  {{- fail "bridge.database.url must hold no password: put it in a Secret, and name that in bridge.database.password" -}}
{{- end -}}
{{- if not $database.url -}}
  {{- if gt (int64 .replicaCount) 1 -}}
    {{- fail "bridge.replicaCount above 1 needs PostgreSQL: set bridge.database.url" -}}
  {{- end -}}
  {{- if or $database.password.existingSecret $database.ca.existingSecret -}}
    {{- fail "bridge.database names a Secret, but bridge.database.url is empty" -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.checkBoard" -}}
{{- if ne (empty .userHeader) (empty .trustedProxies) -}}
  {{- fail "bridge.board.userHeader and bridge.board.trustedProxies must be set together" -}}
{{- end -}}
{{- range .trustedProxies -}}
  {{- if regexMatch "/0+$" . }}{{ fail "bridge.board.trustedProxies would believe anyone: name the proxy's own addresses" }}{{ end -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.checkFhir" -}}
{{- $needs := dict "none" list "bearer" list "client_credentials" (list "tokenUrl" "clientId") "smart" (list "tokenUrl" "clientId" "keyId") -}}
{{- if or (not .url) (contains "?" .url) -}}
  {{- fail "bridge.fhir.url must be the server's base URL, with no query" -}}
{{- end -}}
{{- range get $needs .auth -}}
  {{- if not (get $ .) }}{{ fail (printf "bridge.fhir.auth is %s, which needs bridge.fhir.%s" $.auth .) }}{{ end -}}
{{- end -}}
{{- if eq .auth "none" -}}
  {{- if .credential.existingSecret }}{{ fail "bridge.fhir.credential names a Secret, but bridge.fhir.auth is none" }}{{ end -}}
{{- else if not .credential.existingSecret -}}
  {{- fail (printf "bridge.fhir.auth is %s, which needs bridge.fhir.credential.existingSecret" .auth) -}}
{{- else if and (or (hasPrefix "http:" .url) (hasPrefix "http:" .tokenUrl)) (not .allowHttp) -}}
  {{- fail "bridge.fhir would send credentials without TLS: use https, or set bridge.fhir.allowHttp" -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.checkMllp" -}}
{{- $mllp := .Values.bridge.mllp -}}
{{- $send := $mllp.send -}}
{{- if not (or $mllp.allowedSenders $mllp.tls.ca.existingSecret) -}}
  {{- fail "anyone could send bookings to the MLLP listener: set bridge.mllp.allowedSenders, or bridge.mllp.tls.ca for client certificates" -}}
{{- end -}}
{{- if and $mllp.tls.ca.existingSecret (not $mllp.tls.server.existingSecret) -}}
  {{- fail "bridge.mllp.tls.ca needs the listener's own certificate in bridge.mllp.tls.server" -}}
{{- end -}}
{{- if and $mllp.tls.clientNames (not $mllp.tls.ca.existingSecret) -}}
  {{- fail "bridge.mllp.tls.clientNames needs bridge.mllp.tls.ca" -}}
{{- end -}}
{{- if eq (int64 $mllp.port) (int64 .Values.httpPort) -}}
  {{- fail "bridge.mllp.port must differ from httpPort" -}}
{{- end -}}
{{- if and (eq .Values.bridge.mode "apply") (not $send.address) -}}
  {{- fail "bridge.mode is apply, which needs bridge.mllp.send.address" -}}
{{- end -}}
{{- if and (or $send.tls.ca.existingSecret $send.tls.client.existingSecret) (not $send.tls.enabled) -}}
  {{- fail "bridge.mllp.send.tls names a Secret, but bridge.mllp.send.tls.enabled is false" -}}
{{- end -}}
{{- end -}}
