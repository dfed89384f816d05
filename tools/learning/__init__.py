"""What tools/learn_metric.py and tools/learn_noise.py share."""
