# Puzhi PZ-A7xxT-KFB. The pins are those of the board's description in litex-boards.

set_property CFGBVS VCCO [current_design]
set_property CONFIG_VOLTAGE 3.3 [current_design]
# The host looks for the card soon after power-on, so it should load quickly.
set_property BITSTREAM.CONFIG.SPI_BUSWIDTH 4 [current_design]
set_property BITSTREAM.CONFIG.CONFIGRATE 33 [current_design]
set_property BITSTREAM.GENERAL.COMPRESS TRUE [current_design]

set_property -dict {PACKAGE_PIN R4 IOSTANDARD DIFF_SSTL135} [get_ports clk200_p]
set_property -dict {PACKAGE_PIN T4 IOSTANDARD DIFF_SSTL135} [get_ports clk200_n]
set_property -dict {PACKAGE_PIN R14 IOSTANDARD LVCMOS33} [get_ports rst_n]

# Lane 0 of the edge connector.
set_property PACKAGE_PIN F6 [get_ports pcie_clk_p]
set_property PACKAGE_PIN E6 [get_ports pcie_clk_n]
set_property PACKAGE_PIN D11 [get_ports pcie_rx_p]
set_property PACKAGE_PIN C11 [get_ports pcie_rx_n]
set_property PACKAGE_PIN D5 [get_ports pcie_tx_p]
set_property PACKAGE_PIN C5 [get_ports pcie_tx_n]
set_property -dict {PACKAGE_PIN A13 IOSTANDARD LVCMOS33} [get_ports pcie_rst_n]

# Port 1 is the PHY on the core module.
set_property -dict {PACKAGE_PIN U20 IOSTANDARD LVCMOS33} [get_ports p1_rx_clk]
set_property -dict {PACKAGE_PIN AA20 IOSTANDARD LVCMOS33} [get_ports {p1_rxd[0]}]
set_property -dict {PACKAGE_PIN AB21 IOSTANDARD LVCMOS33} [get_ports {p1_rxd[1]}]
set_property -dict {PACKAGE_PIN AA21 IOSTANDARD LVCMOS33} [get_ports {p1_rxd[2]}]
set_property -dict {PACKAGE_PIN AB22 IOSTANDARD LVCMOS33} [get_ports {p1_rxd[3]}]
set_property -dict {PACKAGE_PIN AB20 IOSTANDARD LVCMOS33} [get_ports p1_rx_ctl]
set_property -dict {PACKAGE_PIN N17 IOSTANDARD LVCMOS33} [get_ports p1_tx_clk]
set_property -dict {PACKAGE_PIN V22 IOSTANDARD LVCMOS33} [get_ports {p1_txd[0]}]
set_property -dict {PACKAGE_PIN W22 IOSTANDARD LVCMOS33} [get_ports {p1_txd[1]}]
set_property -dict {PACKAGE_PIN W21 IOSTANDARD LVCMOS33} [get_ports {p1_txd[2]}]
set_property -dict {PACKAGE_PIN Y22 IOSTANDARD LVCMOS33} [get_ports {p1_txd[3]}]
set_property -dict {PACKAGE_PIN Y21 IOSTANDARD LVCMOS33} [get_ports p1_tx_ctl]
set_property -dict {PACKAGE_PIN P17 IOSTANDARD LVCMOS33} [get_ports p1_rst_n]
set_property -dict {PACKAGE_PIN AA19 IOSTANDARD LVCMOS33} [get_ports p1_mdc]
set_property -dict {PACKAGE_PIN T20 IOSTANDARD LVCMOS33} [get_ports p1_mdio]

# Port 2 is the PHY on the card.
set_property -dict {PACKAGE_PIN J19 IOSTANDARD LVCMOS33} [get_ports p2_rx_clk]
set_property -dict {PACKAGE_PIN J14 IOSTANDARD LVCMOS33} [get_ports {p2_rxd[0]}]
set_property -dict {PACKAGE_PIN H14 IOSTANDARD LVCMOS33} [get_ports {p2_rxd[1]}]
set_property -dict {PACKAGE_PIN J20 IOSTANDARD LVCMOS33} [get_ports {p2_rxd[2]}]
set_property -dict {PACKAGE_PIN J21 IOSTANDARD LVCMOS33} [get_ports {p2_rxd[3]}]
set_property -dict {PACKAGE_PIN H19 IOSTANDARD LVCMOS33} [get_ports p2_rx_ctl]
set_property -dict {PACKAGE_PIN M15 IOSTANDARD LVCMOS33} [get_ports p2_tx_clk]
set_property -dict {PACKAGE_PIN K13 IOSTANDARD LVCMOS33} [get_ports {p2_txd[0]}]
set_property -dict {PACKAGE_PIN K14 IOSTANDARD LVCMOS33} [get_ports {p2_txd[1]}]
set_property -dict {PACKAGE_PIN L14 IOSTANDARD LVCMOS33} [get_ports {p2_txd[2]}]
set_property -dict {PACKAGE_PIN L15 IOSTANDARD LVCMOS33} [get_ports {p2_txd[3]}]
set_property -dict {PACKAGE_PIN M16 IOSTANDARD LVCMOS33} [get_ports p2_tx_ctl]
set_property -dict {PACKAGE_PIN L13 IOSTANDARD LVCMOS33} [get_ports p2_rst_n]
set_property -dict {PACKAGE_PIN J17 IOSTANDARD LVCMOS33} [get_ports p2_mdio]
# A guess: check it against the schematic. The description has N17, which is p1_tx_clk. K17 has
# no other use there, and lies beside p2_mdio in this PHY's bank.
set_property -dict {PACKAGE_PIN K17 IOSTANDARD LVCMOS33} [get_ports p2_mdc]

# The card's five LEDs, in their order.
set_property -dict {PACKAGE_PIN P15 IOSTANDARD LVCMOS33} [get_ports led_green]
set_property -dict {PACKAGE_PIN R16 IOSTANDARD LVCMOS33} [get_ports led_red]
set_property -dict {PACKAGE_PIN N13 IOSTANDARD LVCMOS33} [get_ports led_pcie]
set_property -dict {PACKAGE_PIN N14 IOSTANDARD LVCMOS33} [get_ports {led_link[0]}]
set_property -dict {PACKAGE_PIN AA18 IOSTANDARD LVCMOS33} [get_ports {led_link[1]}]

# Pins 5 to 13 of header JM1.
set_property -dict {PACKAGE_PIN G17 IOSTANDARD LVCMOS33} [get_ports con_clk]
set_property -dict {PACKAGE_PIN J15 IOSTANDARD LVCMOS33} [get_ports div_clk]
set_property -dict {PACKAGE_PIN G18 IOSTANDARD LVCMOS33} [get_ports ts1]
set_property -dict {PACKAGE_PIN H15 IOSTANDARD LVCMOS33} [get_ports ts2]
set_property -dict {PACKAGE_PIN G15 IOSTANDARD LVCMOS33} [get_ports host_alive]
set_property -dict {PACKAGE_PIN K18 IOSTANDARD LVCMOS33} [get_ports heartbeat]
set_property -dict {PACKAGE_PIN G16 IOSTANDARD LVCMOS33} [get_ports cyc_clk]
set_property -dict {PACKAGE_PIN K19 IOSTANDARD LVCMOS33} [get_ports probe1]
set_property -dict {PACKAGE_PIN H17 IOSTANDARD LVCMOS33} [get_ports probe2]

set_property PULLUP TRUE [get_ports {rst_n pcie_rst_n p1_mdio p2_mdio}]
set_property PULLDOWN TRUE [get_ports {cyc_clk probe1 probe2}]

create_clock -name clk200 -period 5 [get_ports clk200_p]
create_clock -name pcie_clk -period 10 [get_ports pcie_clk_p]
create_generated_clock -name clk [get_pins mmcm/CLKOUT0]

# Every path between the hard block and the core's clock ends in a synchronizer or leaves a queue.
set_max_delay -datapath_only -from [get_clocks -of_objects [get_pins block/user_clk_out]] -to [get_clocks clk] 15
set_max_delay -datapath_only -from [get_clocks clk] -to [get_clocks -of_objects [get_pins block/user_clk_out]] 15

# These are slow, or meet a synchronizer.
set_false_path -from [get_ports {rst_n pcie_rst_n p1_mdio p2_mdio cyc_clk probe1 probe2}]
set_false_path -to [get_ports {led_* p1_rst_n p2_rst_n p1_mdc p2_mdc p1_mdio p2_mdio}]

# A transmit clock toggles on the falling edges of clk. Its PHY needs 1 ns, and may delay it by 2.
create_generated_clock -name p1_tx_clk -source [get_pins mmcm/CLKOUT0] -edges {2 4 6} [get_ports p1_tx_clk]
set_output_delay -clock p1_tx_clk -min -4 [get_ports {p1_txd[*] p1_tx_ctl}]
set_output_delay -clock p1_tx_clk -max 2 [get_ports {p1_txd[*] p1_tx_ctl}]
set_output_delay -clock p1_tx_clk -clock_fall -add_delay -min -4 [get_ports {p1_txd[*] p1_tx_ctl}]
set_output_delay -clock p1_tx_clk -clock_fall -add_delay -max 2 [get_ports {p1_txd[*] p1_tx_ctl}]
create_generated_clock -name p2_tx_clk -source [get_pins mmcm/CLKOUT0] -edges {2 4 6} [get_ports p2_tx_clk]
set_output_delay -clock p2_tx_clk -min -4 [get_ports {p2_txd[*] p2_tx_ctl}]
set_output_delay -clock p2_tx_clk -max 2 [get_ports {p2_txd[*] p2_tx_ctl}]
set_output_delay -clock p2_tx_clk -clock_fall -add_delay -min -4 [get_ports {p2_txd[*] p2_tx_ctl}]
set_output_delay -clock p2_tx_clk -clock_fall -add_delay -max 2 [get_ports {p2_txd[*] p2_tx_ctl}]
set_property IOB TRUE [get_ports {p1_txd[*] p1_tx_ctl p2_txd[*] p2_tx_ctl}]

# The I/O cells' delay buys hold time with set-up time, and here only hold time is plentiful.
set_property IOBDELAY NONE [get_ports {p1_rxd[*] p2_rxd[*]}]
