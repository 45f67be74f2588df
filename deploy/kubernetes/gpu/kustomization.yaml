apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
images:
  - {name: localgp, newTag: cuda} # Set newName here too.
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: localgp
      spec:
        template:
          spec:
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: localgp
                image: localgp:cuda # Whatever the base has made of it.
                resources:
                  limits: {nvidia.com/gpu: 1}
