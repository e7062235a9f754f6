#include "tools/profiles.h"

#include "pipeline/base/embed.h"

EMBED(hsmart_yaml, "config/profiles/hsmart.yaml");
EMBED(fruit_yaml, "config/profiles/fruit.yaml");
EMBED(fruit_3d_yaml, "config/profiles/fruit-3d.yaml");
EMBED(belt_yaml, "config/profiles/belt.yaml");
EMBED(solder_yaml, "config/profiles/solder.yaml");
EMBED(helix_yaml, "config/profiles/helix.yaml");
EMBED(board_yaml, "config/profiles/board.yaml");

const char *const profile_hsmart = hsmart_yaml, *const profile_fruit = fruit_yaml,
		  *const profile_fruit_3d = fruit_3d_yaml, *const profile_belt = belt_yaml,
		  *const profile_solder = solder_yaml, *const profile_helix = helix_yaml,
		  *const profile_board = board_yaml;
