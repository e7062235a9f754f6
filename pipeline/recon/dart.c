#include "pipeline/recon/method.h"
const struct method method_dart = { .name = "dart" };
