{{- $scope := dict -}}
{{- include "waitbound.bridgeScope" (list . $scope) -}}
{{- if $scope -}}
{{- include "waitbound.bridgeChecks" . -}}
{{- $bridge := .Values.bridge -}}
{{- $claims := list -}}
{{- if not $bridge.database.url -}}
  {{- $claim := $bridge.database.volume.existingClaim | default (include "waitbound.bridgeName" .) -}}
  {{- $claims = append $claims (dict "name" "database" "claimName" $claim "mountPath" "/var/lib/waitbound") -}}
{{- end -}}
{{- if eq $bridge.ris "folder" -}}
  {{- /* Read-only also keeps the kubelet from giving the RIS's files to the pod's group. */ -}}
  {{- $folder := dict "name" "folder" "claimName" $bridge.folder.existingClaim "mountPath" "/var/spool/waitbound" "readOnly" true -}}
  {{- with $bridge.folder.subPath }}{{ $_ := set $folder "subPath" . }}{{ end -}}
  {{- $claims = append $claims $folder -}}
{{- end -}}
{{- /* The bridge is ready before it has tried Kafka, and stops if its login is refused. */ -}}
{{- include "waitbound.deployment" (list . $scope (dict
  "command" "bridge"
  "settings" (include "waitbound.bridgeSettings" .)
  "replicas" (int64 $bridge.replicaCount | toString)
  "alone" (not $bridge.database.url)
  "minReadySeconds" 20
  "secrets" (dict
    "kafka" (include "waitbound.credentials" . | fromJsonArray)
    "bridge" (include "waitbound.bridgeSecrets" . | fromJsonArray))
  "ports" (ternary (dict "mllp" $bridge.mllp.port) dict (eq $bridge.ris "hl7v2"))
  "claims" $claims)) }}
{{- end }}
