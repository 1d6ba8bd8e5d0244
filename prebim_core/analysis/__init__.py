"""From moments or summary statistics to a `Result`; refitting and pooling."""
