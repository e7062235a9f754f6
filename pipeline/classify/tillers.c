#include "pipeline/classify/classifier.h"
const struct classifier classifier_tillers = { .name = "tillers" };
