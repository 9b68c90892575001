#include <ddsindy/core/error.hpp>

int main() { return 0; }
