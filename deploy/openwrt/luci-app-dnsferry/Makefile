# The pages for LuCI. luci.mk packs the folders htdocs and root.
include $(TOPDIR)/rules.mk

PKG_VERSION:=$(shell sed -n 's/^project.dnsferry VERSION \([0-9.]*\).*/\1/p' $(realpath $(CURDIR))/../../../CMakeLists.txt)
PKG_RELEASE:=1
PKG_LICENSE:=MIT

LUCI_TITLE:=LuCI pages for dnsferry
LUCI_DEPENDS:=+luci-base +dnsferry +jsonfilter
LUCI_URL:=
LUCI_MAINTAINER:=

# A tree without LuCI's feed can still build the daemon.
-include $(TOPDIR)/feeds/luci/luci.mk

# OpenWrt finds a package by this text, although luci.mk makes the call: call BuildPackage
