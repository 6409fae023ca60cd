"""Speed and accuracy beside the peers, and the experiments of the papers."""
