package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// recoveryFileName is where init leaves the recovery key unless told otherwise.
const recoveryFileName = "recovery.key"

type identityResult struct {
	ID          agent.ID `json:"id"`
	Device      agent.ID `json:"device"`
	Name        string   `json:"name,omitempty"`
	RecoveryKey string   `json:"recovery_key,omitempty"`
}

type deviceFlags struct {
	label      string
	passphrase bool
}

func (f *deviceFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.label, "device", cmp.Or(f.label, "device"), "call this device NAME/`label`")
	cmd.Flags().BoolVar(&f.passphrase, "passphrase", false, "ask for a passphrase to lock new keys with (or KITH_PASSPHRASE)")
}

func newInitCommand(e *env) *cobra.Command {
	var device deviceFlags
	var recoveryPath, node string
	cmd := &cobra.Command{
		Use:   "init NAME",
		Short: "Make your identity: a person, this device, and a recovery key",
		Long: `Make a key for this device, a group NAME that stands for you and that this
device manages, and a recovery key for that group.

Others grant rights to you, not to a device, so you can add and remove devices
without asking them. Keep the recovery key offline: it lets a new device in when
all the others are lost. See 'kith node' for what a home node does.`,
		Example: `  kith init alice
  kith init alice --node wss://kith.example.org/sync/z6Mk…
  kith init alice --device laptop --passphrase --recovery-key /media/usb/alice.key`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			h, err := e.home()
			if err != nil {
				return err
			}
			if recoveryPath == "" {
				recoveryPath = h.Path(recoveryFileName)
			}
			var made identityResult
			err = h.Exclusive("init", func() error {
				made, err = e.initPerson(cmd.Context(), h, args[0], device, recoveryPath, node)
				return err
			})
			if err != nil {
				return err
			}
			err = e.print(made, func(w io.Writer) {
				e.writeIdentity(w, made)
				fmt.Fprintf(w, "recovery key: %s\n", safetext.Line(recoveryPath))
			})
			if !e.json {
				e.note("Move the recovery key somewhere safe and offline. Next: 'kith create NAME', or give others your 'kith card'.")
			}
			return err
		},
	}
	device.addTo(cmd)
	cmd.Flags().StringVar(&node, "node", "", "make the node at this `address` your home node")
	cmd.Flags().StringVar(&recoveryPath, "recovery-key", "", "write the recovery key to this `file` instead of into the home")
	return cmd
}

func (e *env) initPerson(ctx context.Context, h *home.Home, name string, flags deviceFlags, recoveryPath, node string) (made identityResult, err error) {
	if name, err = home.CleanName(name); err != nil {
		return made, err
	}
	if node != "" {
		if _, err := client.DeviceAt(node, transports...); err != nil {
			return made, err
		}
	}
	device, root, err := e.firstKeys(ctx, h, name, flags, recoveryPath)
	if err != nil {
		return made, err
	}
	c, err := e.openAs(ctx, device)
	if err != nil {
		return made, err
	}
	key := recoveryKey{recoveryPath, name, recoversPerson, device.passphrase}
	if err := e.createRecoverable(ctx, c, root, key, func() error { return c.Found(ctx, root, node) }); err != nil {
		return made, err
	}
	if err := e.adopt(device, name, flags.label); err != nil {
		return made, err
	}
	if node != "" {
		if _, err := e.setNode(ctx, c, node); err != nil {
			return made, err
		}
	}
	return identityResult{root.ID(), device.key.ID(), name, recoveryPath}, e.dropPendingDevice()
}

// firstKeys returns a new person's device key and root key, or those of an init that was interrupted.
func (e *env) firstKeys(ctx context.Context, h *home.Home, name string, flags deviceFlags, recoveryPath string) (*newDevice, *agent.Key, error) {
	existing, err := h.Key("")
	if err != nil && !errors.Is(err, home.ErrNoKey) {
		return nil, nil, err
	}
	pending, _ := home.ReadKeyFile(h.Path(pendingKeyName))
	kept, _ := home.ReadKeyFile(recoveryPath)
	if pending != nil && kept != nil && pending.Name == kept.ID.String() && (existing == nil || existing.ID == pending.ID) {
		device, err := e.pendingDevice(ctx)
		if err != nil {
			return nil, nil, err
		}
		root, err := kept.Unlock(device.passphrase)
		return device, root, err
	}
	if existing != nil {
		return nil, nil, hint.With(fmt.Errorf("%s already has an identity, with the key %s", h.Dir(), existing.Name),
			"Kith never overwrites a key; for a second identity, use --home or 'kith key generate'")
	}
	for _, name := range []string{name, name + "/" + flags.label} {
		if _, err := e.freeName(name); err != nil {
			return nil, nil, err
		}
	}
	root := agent.Generate()
	device, err := e.deviceFor(ctx, root.ID(), flags.passphrase)
	return device, root, err
}

// freeName checks that a name can be given to something new.
func (e *env) freeName(name string) (string, error) {
	name, err := home.CleanName(name)
	if err != nil {
		return "", err
	}
	h, err := e.home()
	if err != nil {
		return "", err
	}
	scratch, err := h.Aliases()
	if err != nil {
		return "", err
	}
	return name, scratch.Add(name, agent.Anyone().ID())
}

func newWhoamiCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "whoami",
		Short:   "Show who you act as, and with which key",
		Example: "  kith whoami\n  kith whoami --json --as alice+builder",
		RunE: func(*cobra.Command, []string) error {
			person, device, err := e.identity()
			if err != nil {
				return err
			}
			me := identityResult{ID: person, Device: device, Name: e.alias(person)}
			return e.print(me, func(w io.Writer) { e.writeIdentity(w, me) })
		},
	}
}

func (e *env) writeIdentity(w io.Writer, me identityResult) {
	rows := [][]string{{"person:", e.alias(me.ID), me.ID.String()}, {"device:", e.alias(me.Device), me.Device.String()}}
	if me.ID == me.Device {
		rows = [][]string{{"key:", e.alias(me.ID), me.ID.String()}}
	}
	writeTable(w, "", rows)
}
