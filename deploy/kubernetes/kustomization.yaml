# Needs the secret `infield` with tokens, tls.crt and tls.key: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - jobs.yaml
  - estimates.yaml
images:
  - name: infield
    newTag: 0.1.0
