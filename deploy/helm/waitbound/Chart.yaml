apiVersion: v2
name: waitbound
description: Orders and times a scanner's day so that no patient waits longer than promised.
type: application
version: 0.2.0
appVersion: "0.1.0"
kubeVersion: ">=1.25.0-0"
keywords: [kafka, radiology, scheduling]
annotations:
  artifacthub.io/license: Apache-2.0
