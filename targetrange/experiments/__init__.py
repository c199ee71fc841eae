"""The experiments of Zhang, Langrené, Tian, Zhu, Klebaner and Hamza on a history of one's own."""
