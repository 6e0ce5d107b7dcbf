# Stands in for OpenWrt's make files, as far as a package needs them to copy its source and to
# install its files. It compiles nothing.
INCLUDE_DIR := $(TOPDIR)
INSTALL_DIR := install -d
INSTALL_BIN := install -m0755
INSTALL_DATA := install -m0644
INSTALL_CONF := install -m0600
CP := cp -fpR
LN := ln -sf

BUILD_VARIANT := plain

define BuildPackage
$$(eval $$(Package/$(1)))
ifeq ($$(VARIANT),$(BUILD_VARIANT))
install: ; $$(call Package/$(1)/install,$$(DESTINATION))
prepare: ; $$(Build/Prepare)
describe: ; @echo $$(notdir $$(CURDIR)) $(1) $$(PKG_VERSION) $$(PKG_FILE_DEPENDS)
$$(eval needs: ; @echo $$(DEPENDS) $$(CMAKE_OPTIONS))
endif
endef

# rules.mk has stood in for these too.
$(INCLUDE_DIR)/package.mk $(INCLUDE_DIR)/cmake.mk: ;
