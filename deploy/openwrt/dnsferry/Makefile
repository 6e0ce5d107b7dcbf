# The daemon's package. deploy/openwrt is a feed, and docs/openwrt.md says how to build from it.
include $(TOPDIR)/rules.mk

DNSFERRY_SOURCE:=$(realpath $(CURDIR)/../../..)

PKG_NAME:=dnsferry
PKG_VERSION:=$(shell sed -n 's/^project.dnsferry VERSION \([0-9.]*\).*/\1/p' $(DNSFERRY_SOURCE)/CMakeLists.txt)
PKG_RELEASE:=1
PKG_LICENSE:=MIT
# OpenWrt builds the package again when one of these changes.
PKG_FILE_DEPENDS:=$(addprefix $(DNSFERRY_SOURCE)/,CMakeLists.txt common local relay docs)
PKG_BUILD_DIR:=$(BUILD_DIR)/$(PKG_NAME)-$(BUILD_VARIANT)/$(PKG_NAME)-$(PKG_VERSION)

include $(INCLUDE_DIR)/package.mk
include $(INCLUDE_DIR)/cmake.mk

# The package must not link what another package happens to have left in the build tree.
CMAKE_OPTIONS += -DDNSFERRY_IDN=OFF -DDNSFERRY_LLHTTP=OFF \
	-DDNSFERRY_QUIC=$(if $(filter quic,$(BUILD_VARIANT)),REQUIRED,OFF)

define Package/dnsferry/common
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=IP Addresses and Names
  TITLE:=Caching DNS forwarder that answers through outages
  USERID:=dnsferry:dnsferry
  DEPENDS:=+libevent2-core +libevent2-openssl +libnghttp2 +libopenssl +libldns +jansson +zlib \
	+libhttp-parser +libnftnl +libmnl +libpcre2 +libatomic +ca-bundle
endef

# The default variant must name the conflict, or menuconfig finds a loop through the LuCI package.
define Package/dnsferry
  $(Package/dnsferry/common)
  VARIANT:=plain
  DEFAULT_VARIANT:=1
  CONFLICTS:=dnsferry-quic
endef

define Package/dnsferry-quic
  $(Package/dnsferry/common)
  TITLE+= (with QUIC)
  VARIANT:=quic
  PROVIDES:=dnsferry
  DEPENDS+=+libngtcp2 +libnghttp3
endef

define Package/dnsferry/description
  A DNS cache for slow or lossy links. It runs behind dnsmasq, or on port 53 in its place.
endef

define Package/dnsferry-quic/description
$(Package/dnsferry/description)
  This variant also speaks HTTP/3 and DNS over QUIC. It needs OpenSSL 3.5.
endef

define Package/dnsferry/conffiles
/etc/config/dnsferry
/etc/dnsferry/
endef

define Build/Prepare
	mkdir -p $(PKG_BUILD_DIR)
	$(CP) $(PKG_FILE_DEPENDS) $(PKG_BUILD_DIR)/
endef

define Package/dnsferry/install
	$(INSTALL_DIR) $(1)/usr/sbin $(1)/etc/init.d $(1)/etc/config $(1)/etc/dnsferry \
		$(1)/etc/hotplug.d/ntp $(1)/usr/share/dnsferry
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/usr/sbin/dnsferry $(1)/usr/sbin/
	$(INSTALL_BIN) ./files/dnsferry.init $(1)/etc/init.d/dnsferry
	$(INSTALL_DATA) ./files/lib/* $(1)/usr/share/dnsferry/
	$(INSTALL_DATA) ./files/ntp-hotplug.sh $(1)/etc/hotplug.d/ntp/25-dnsferry
	$(INSTALL_CONF) ./files/dnsferry.config $(1)/etc/config/dnsferry
	$(LN) /var/etc/dnsferry.conf $(1)/etc/dnsferry/dnsferry.conf
endef

Package/dnsferry-quic/conffiles = $(Package/dnsferry/conffiles)
Package/dnsferry-quic/install = $(Package/dnsferry/install)

$(eval $(call BuildPackage,dnsferry))
$(eval $(call BuildPackage,dnsferry-quic))
