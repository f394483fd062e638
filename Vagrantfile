# Six Debian 12 machines; docs/guide/vagrant.md draws them. `vagrant up`, then `npm run fairness`.

require "digest"

lab = File.join(__dir__, "contrib", "vagrant")
bundle = File.join(__dir__, ".vagrant", "bundle")
links = File.readlines(File.join(lab, "links.txt")).grep(/^\w/).map(&:split)

# Divides the lab's rates, probes and scrapes. Without it, each machine chooses: see provision.sh.
slowdown = ENV.fetch("TUFNET_SLOWDOWN", "")
abort("TUFNET_SLOWDOWN must be a whole number from 1 to 8, not #{slowdown}") unless slowdown.match?(/\A[1-8]?\z/)

# tufnet is built once, here, and each machine unpacks the result.
FileUtils.mkdir_p(bundle)
if (ARGV & %w[up provision reload]).any? && !ENV["TUFNET_BUNDLED"]
  system("bash", File.join(lab, "bundle.sh"), bundle) or abort("tufnet could not be built")
  ENV["TUFNET_BUNDLED"] = "1"
end

Vagrant.configure("2") do |config|
  if ENV.fetch("TUFNET_BOX", "").empty?
    # The box is made here, from Debian's packages. Its name changes whenever its recipe does.
    recipe = Dir.children(File.join(lab, "box")).sort.map { |name| File.read(File.join(lab, "box", name)) }
    version = Digest::SHA256.hexdigest(recipe.join)[0, 8]
    box = "tufnet-debian12-#{version}"
    box_file = ->(provider) { File.join(__dir__, ".vagrant", "box", "#{provider}-#{version}.box") }
    config.vm.box = box
    %w[libvirt virtualbox].each do |provider|
      config.vm.provider(provider) { |_, override| override.vm.box_url = box_file.(provider) }
    end
    config.trigger.before :up do |trigger|
      trigger.ruby do |env, machine|
        provider = machine.provider_name
        next if machine.id || env.boxes.find(box, provider, ">= 0")
        system("bash", File.join(lab, "box", "box.sh"), provider.to_s, box_file.(provider)) or
          raise Class.new(Vagrant::Errors::VagrantError) { error_message "The box could not be made." }
      end
    end
  else
    config.vm.box = ENV["TUFNET_BOX"]
  end
  config.vm.synced_folder ".", "/vagrant", disabled: true

  # Without KVM, libvirt has to be told to emulate the processor, and everything takes longer.
  if ENV["TUFNET_KVM"] == "no" || !File.exist?("/dev/kvm")
    config.vm.boot_timeout = 1800
    config.vm.provider("libvirt") do |libvirt|
      libvirt.driver = "qemu"
      libvirt.cpu_mode = "custom"
      libvirt.cpu_model = "qemu64"
    end
  end

  links.group_by(&:first).each do |name, own_links|
    config.vm.define name do |machine|
      own_links.each do |_, _, address|
        octets = address.split(".").map(&:to_i)
        network = "tufnet-#{octets[2]}"
        # network.sh finds the card by this MAC address, and configures it.
        mac = ([2, 0] + octets).map { |octet| format("%02x", octet) }.join
        machine.vm.network "private_network",
          ip: address, mac: mac, auto_config: false,
          virtualbox__intnet: network, libvirt__network_name: network,
          libvirt__forward_mode: "veryisolated", libvirt__dhcp_enabled: false
      end

      memory = name == "monitor" ? 1024 : 512
      machine.vm.provider("libvirt") { |libvirt| libvirt.memory = memory }
      machine.vm.provider("virtualbox") { |virtualbox| virtualbox.memory = memory }

      machine.vm.provision "file", source: "#{bundle}/.", destination: "/tmp/tufnet-bundle"
      machine.vm.provision "shell", path: File.join(lab, "provision.sh"),
        args: [name, "/tmp/tufnet-bundle/tufnet.tar", slowdown]

      if name == "monitor"
        machine.vm.provision "shell", path: File.join(lab, "grafana.sh") if ENV["TUFNET_GRAFANA"] != "no"
        [9090, 3000].each do |port|
          machine.vm.network "forwarded_port", guest: port, host: port, host_ip: "127.0.0.1"
        end
      end
    end
  end
end
