{{/* What depends on objects in the cluster. `helm template` and Argo CD see none of them. */}}

{{/*
Takes the root and the wanted replicas: a number, or "keda". Gives `spec.replicas`, or nothing to
leave the field to whoever scaled the Deployment. Helm 4 applies on the server, which refuses to
change a field that another client has set, and resets to 1 a field that its only owner drops.
*/}}
{{- define "waitbound.replicas" -}}
{{- $root := first . -}}
{{- $wanted := last . | toString -}}
{{- $live := lookup "apps/v1" "Deployment" $root.Release.Namespace (include "waitbound.fullname" $root) -}}
{{- $applied := false -}}
{{- $scaled := false -}}
{{- range dig "metadata" "managedFields" list $live -}}
  {{- if eq .operation "Apply" -}}
    {{- $applied = true -}}
  {{- else if hasKey (dig "fieldsV1" "f:spec" dict .) "f:replicas" -}}
    {{- $scaled = or $scaled (hasKey . "subresource") (hasPrefix "kubectl" .manager) -}}
  {{- end -}}
{{- end -}}
{{- $theirs := and $applied $scaled -}}
{{- $unchanged := eq $wanted (dig "metadata" "annotations" "waitbound/replicas" $wanted $live) -}}
{{- if eq $wanted "keda" -}}
  {{- if not $theirs }}{{ dig "spec" "replicas" "" $live }}{{ end -}}
{{- else if or (eq $wanted "0") (not (and $theirs $unchanged)) -}}
  {{- $wanted -}}
{{- end -}}
{{- end -}}

{{/* Takes the root and a topic. Gives the other release that holds its KafkaTopic, if one does. */}}
{{- define "waitbound.topicOwner" -}}
{{- $root := first . -}}
{{- $namespace := $root.Values.strimzi.namespace | default $root.Release.Namespace -}}
{{- $live := lookup "kafka.strimzi.io/v1" "KafkaTopic" $namespace (include "waitbound.topicResource" (last .)) -}}
{{- $annotations := dig "metadata" "annotations" dict $live -}}
{{- with get $annotations "meta.helm.sh/release-name" -}}
  {{- $owner := printf "%s/%s" (get $annotations "meta.helm.sh/release-namespace") . -}}
  {{- if ne $owner (printf "%s/%s" $root.Release.Namespace $root.Release.Name) }}{{ $owner }}{{ end -}}
{{- end -}}
{{- end -}}
