#pragma once

// As <windows.h> has it.
#define min(a, b) (((a) < (b)) ? (a) : (b))
