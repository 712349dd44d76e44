#!/bin/busybox sh
# The guest's first process: loads VFIO and UIO, then runs each line that comes over the console.
/bin/busybox mkdir -p /dev /etc /proc /sys /tmp
/bin/busybox --install -s /bin
chmod 1777 /tmp
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
echo 'operator:x:1000:1000::/tmp:/bin/sh' > /etc/passwd
for module in irqbypass vfio vfio_virqfd vfio_iommu_type1 vfio-pci-core vfio-pci uio uio_pci_generic; do
    insmod "/modules/$module.ko"
done

# Gives the PCI device $1 to the driver $2.
bind() {
    echo "$2" > "/sys/bus/pci/devices/$1/driver_override"
    echo "$1" > /sys/bus/pci/drivers_probe
}

stty -echo
echo '#exit 0'
while read -r line; do
    eval "$line" < /dev/null
    echo "#exit $?"
done
