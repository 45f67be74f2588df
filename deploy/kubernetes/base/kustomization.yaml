apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs: {app.kubernetes.io/name: localgp}
    includeSelectors: true
resources: [deployment.yaml, service.yaml, storage.yaml, scaling.yaml]
images:
  - {name: localgp, newTag: cpu} # Set newName to where you pushed the image.
