double on_a_line(double time);

int main() { return on_a_line(2) == 2 ? 0 : 1; }
