package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/cli/home"
)

// pendingKeyName is the file of a device's key from before anything is signed with
// it until it is the home's own. A command that was killed finds it there, and goes on.
const pendingKeyName = "pending.key"

// A newDevice is a key on its way to becoming a home's identity.
type newDevice struct {
	key        *agent.Key
	person     agent.ID
	passphrase string
}

// pendingDevice returns the key that an interrupted command left, or nil.
func (e *env) pendingDevice(ctx context.Context) (*newDevice, error) {
	file, err := home.ReadKeyFile(e.openHome.Path(pendingKeyName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	d := new(newDevice)
	if d.person, err = agent.Parse(file.Name); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", e.openHome.Path(pendingKeyName), err)
	}
	if file.Locked() {
		if d.passphrase, err = e.newPassphrase(ctx, true); err != nil {
			return nil, err
		}
	}
	d.key, err = file.Unlock(d.passphrase)
	return d, err
}

// deviceFor returns the key that is pending for a person, or else makes one.
func (e *env) deviceFor(ctx context.Context, person agent.ID, wantPassphrase bool) (d *newDevice, err error) {
	path := e.openHome.Path(pendingKeyName)
	if file, err := home.ReadKeyFile(path); err == nil && file.Name == person.String() {
		return e.pendingDevice(ctx)
	}
	d = &newDevice{key: agent.Generate(), person: person}
	if d.passphrase, err = e.newPassphrase(ctx, wantPassphrase); err != nil {
		return nil, err
	}
	file, err := home.NewKeyFile(person.String(), d.key, d.passphrase)
	if err != nil {
		return nil, err
	}
	return d, errors.Join(e.dropPendingDevice(), file.Write(path))
}

func (e *env) dropPendingDevice() error {
	if err := os.Remove(e.openHome.Path(pendingKeyName)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (e *env) openAs(ctx context.Context, d *newDevice) (*client.Client, error) {
	r, err := e.openReplica(ctx, d.key, kith.WithPerson(d.person))
	if err != nil {
		return nil, err
	}
	return e.clientOf(ctx, r), nil
}

// adopt makes the key the home's own, as PERSON/LABEL. Each step can be repeated.
func (e *env) adopt(d *newDevice, personName, label string) error {
	book, err := e.openHome.Aliases()
	if err != nil {
		return err
	}
	// Another device may be known here by the same name, and should keep it.
	name := personName + "/" + label
	for n := 2; ; n++ {
		if alias, taken := book.Lookup(name); !taken || alias.ID == d.key.ID() {
			break
		}
		name = fmt.Sprintf("%s/%s-%d", personName, label, n)
	}
	if err := e.openHome.AddKey(name, d.key, d.passphrase); err != nil {
		return err
	}
	err = e.updateAliases(func(a *home.Aliases) error {
		if a.Add(personName, d.person) != nil {
			e.note("The name %s is taken here; name yourself with: kith alias add NAME %s", personName, d.person)
		}
		return nil
	})
	if err != nil {
		return err
	}
	e.unlocked, e.keyName = d.key, name
	return e.adoptIdentity(name, d.key.ID(), d.person)
}
