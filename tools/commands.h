/* The subcommands of tomogate. Each gets its arguments from its own name on, and returns the exit
 * status. */
#ifndef TOMOGATE_TOOLS_COMMANDS_H
#define TOMOGATE_TOOLS_COMMANDS_H

#include "config/options.h"

int command_inspect(int argc, char **argv);
int command_send(int argc, char **argv);
int command_simulate(int argc, char **argv);
int command_status(int argc, char **argv);
int command_watch(int argc, char **argv);
int command_export(int argc, char **argv);
int command_report(int argc, char **argv);
int command_calibrate(int argc, char **argv);
int command_teach(int argc, char **argv);
/* The same command, if the arguments ask for a reference. */
bool teach_is_rigid(int argc, char **argv);
int command_teach_rigid(int argc, char **argv);
int command_qualify(int argc, char **argv);
int command_train(int argc, char **argv);
int command_bench(int argc, char **argv);
int command_selftest(int argc, char **argv);
int command_keygen(int argc, char **argv);

#endif
