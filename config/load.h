/* From YAML files and --set to a configuration. */
#ifndef TOMOGATE_CONFIG_LOAD_H
#define TOMOGATE_CONFIG_LOAD_H

#include "config/config.h"

/* The error gives file, line and key. */
int config_load(struct config **out, const struct config_source *source, struct error *err);
void config_destroy(struct config *c);

#endif
