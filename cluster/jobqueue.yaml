# Site settings for `sfdask ... --cluster slurm` and `sfdask.connect("slurm")`.
# This is dask-jobqueue's own format. Copy it to ~/.config/dask/jobqueue.yaml and edit it.
# Arguments and command-line flags win over it, and it wins over variables such as SBATCH_ACCOUNT.
jobqueue:
  slurm:
    # queue: compute            # the partition; `sinfo -s` lists them
    # account: my-project

    # qos: short
    # constraint: cpu

    # cores: 4                  # for each job. Left unset, a job asks for 4, and uses all it gets
    # memory: 4GiB              # for each job; 1 GiB for each core is plenty
    # walltime: "00:30:00"      # workers retire before it, and their jobs are replaced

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
    # job-extra-directives: ["--reservation=course"]
    # job-directives-skip: ["--cpus-per-task"]  # leaves out sfdask's lines that hold such text

# Two examples follow. They come from the sites' documents, and have not been run there.
#
# A site of whole nodes, such as TACC. Leave cores and memory unset, so that the node is filled.
#
#   jobqueue:
#     slurm:
#       queue: normal
#       account: my-project
#
# A site with a QOS, such as ARCHER2, whose nodes see only /work. NERSC also needs a constraint.
#
#   jobqueue:
#     slurm:
#       queue: standard
#       qos: standard
#       account: my-project
#       log-directory: /work/my-project/my-project/me/sfdask-logs
#       job-directives-skip: ["--mem"]
