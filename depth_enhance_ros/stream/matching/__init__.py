"""From messages as they come to jobs: what belongs together by stamp, and how long it is waited for."""
