# Site settings for `sfdask ... --cluster slurm` and `sfdask.connect("slurm")`.
# This is dask-jobqueue's own format. Copy it to ~/.config/dask/jobqueue.yaml and edit it.
# Arguments and command-line flags win over it.
jobqueue:
  slurm:
    # queue: compute            # the partition; `sinfo -s` lists them
    # account: my-project

    cores: 4                    # for each job; sfdask starts one single-threaded worker on each
    memory: 4GiB                # for each job; 1 GiB for each core is plenty
    walltime: "00:30:00"        # workers retire before it, and their jobs are replaced

    # sfdask finds the network that joins the login node and the compute nodes. These override it.
    # interface: ib0            # on the compute nodes
    # scheduler-options:
    #   interface: eth1         # on the login node
    #   port: 8786              # one that its firewall leaves open

    # Scratch on the node itself. Left unset, it is the job's $TMPDIR.
    # local-directory: /local/$USER

    # Both must be visible from every node. The second holds the temporary TLS keys.
    # log-directory: /scratch/my-project/sfdask-logs
    # shared-temp-directory: /scratch/my-project

    # Shell lines that run before the workers start, and further #SBATCH options.
    # job-script-prologue: ["module load python/3.12"]
    # job-extra-directives: ["--qos=short"]
