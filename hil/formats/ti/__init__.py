"""TI mmWave radars: their profiles, boards, raw samples and coefficient line. Antennas count from 1."""
