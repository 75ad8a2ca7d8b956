package client_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

func TestPhoneGetsEverythingWithNobodyElseOnline(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := open(t, client.Config{Name: "Alice Aardvark", DeviceLabel: "trusty laptop", Node: n.addr}), n.person(t, "Bob Badger")
	plan, budget := alice.create("Secret plan", "one"), bob.create("Secret budget", "two")
	bob.share(budget, alice, kith.Writer)
	alice.awaitMembers(budget.ID(), "Alice Aardvark:write", "Bob Badger:manage")
	carol := rig.SomeID()
	rig.Must(t, alice.SetContacts(alice.ctx, map[string]kith.ID{"Carol Coyote": carol}))
	link := rig.Sure(alice.LinkDevice(alice.ctx))
	alice.goOffline()
	bob.goOffline()

	phone := open(t, client.Config{Link: link, DeviceLabel: "shiny phone"})
	if phone.ID() != alice.ID() || rig.Sure(phone.Node(phone.ctx)) != n.addr || rig.Sure(phone.Contacts(phone.ctx))["Carol Coyote"] != carol {
		t.Errorf("the phone acts for %s, at %q", phone.ID(), rig.Sure(phone.Node(phone.ctx)))
	}
	await(phone, []string{"Secret budget", "Secret plan"}, phone.titles)
	phone.awaitTexts(plan.ID(), "one")
	phone.awaitTexts(budget.ID(), "two")
	phone.awaitMembers(budget.ID(), "Alice Aardvark:write", "Bob Badger:manage")
	if devices := rig.Sure(phone.Devices(phone.ctx)); len(devices) != 2 || devices[0].Label != "trusty laptop" || devices[1].Label != "shiny phone" || !devices[1].This {
		t.Errorf("devices: %v", devices)
	}

	phone.goOffline()
	stored := rig.Sure(os.ReadFile(n.file))
	for _, name := range []string{"Aardvark", "Badger", "Coyote", "Secret", "trusty", "shiny", n.addr} {
		if bytes.Contains(stored, []byte(name)) {
			t.Errorf("the node's file holds %q", name)
		}
	}
}

func TestPhraseAndNodeBringEverythingBack(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	alice, bob := n.person(t, "Alice"), n.person(t, "Bob")
	plan, budget := alice.create("Plan", "one"), bob.create("Budget", "two")
	bob.share(budget, alice, kith.Writer)
	phrase, lost := alice.RecoveryPhrase(), alice.Replica().Device()
	if again := alice.goOffline()(); again.RecoveryPhrase() != "" || again.ID() != alice.ID() {
		t.Error("a second Open has the phrase, or is another person")
	} else {
		again.goOffline()
	}
	bob.write(budget, "three")
	comeBack := bob.goOffline()
	for _, file := range rig.Sure(os.ReadDir(alice.config.Dir)) {
		if !file.IsDir() && bytes.Contains(rig.Sure(os.ReadFile(alice.config.Dir+"/"+file.Name())), []byte(phrase)) {
			t.Errorf("%s keeps the phrase", file.Name())
		}
	}

	recovered := open(t, client.Config{Phrase: strings.ToUpper(strings.ReplaceAll(phrase, " ", ",\r\n")), Node: n.addr})
	await(recovered, []string{"Budget", "Plan"}, recovered.titles)
	recovered.awaitTexts(plan.ID(), "one")
	recovered.awaitTexts(budget.ID(), "two", "three")
	if removal := rig.Sure(recovered.RemoveDevice(recovered.ctx, lost)); !removal.Sent {
		t.Errorf("%+v", removal)
	}
	recovered.write(rig.Sure(recovered.Document(recovered.ctx, budget.ID())), "four")
	comeBack().awaitTexts(budget.ID(), "two", "three", "four")
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	n, other := newNode(t, sync.Config{}), newNode(t, sync.Config{})
	alice := n.person(t, "Alice")
	phrase, groupLink := alice.RecoveryPhrase(), rig.Sure(alice.create("Plan").Invite(alice.ctx, kith.Reader))
	words := strings.Fields(phrase)
	words[0], words[9] = words[9], words[0]
	impostor := strings.Replace(other.addr, strings.TrimPrefix(other.Device().String(), "did:key:"), strings.TrimPrefix(n.Device().String(), "did:key:"), 1)
	bobsLink := rig.Sure(n.person(t, "Bob").LinkDevice(alice.ctx))
	alice.goOffline()
	for name, c := range map[string]struct {
		config client.Config
		want   error
	}{
		"a short phrase":          {client.Config{Phrase: phrase[6:], Node: n.addr}, client.ErrBadPhrase},
		"swapped words":           {client.Config{Phrase: strings.Join(words, " "), Node: n.addr}, client.ErrBadPhrase},
		"another node":            {client.Config{Phrase: phrase, Node: other.addr}, client.ErrUnknownPerson},
		"a node with another key": {client.Config{Phrase: phrase, Node: impostor}, ws.ErrWrongKey},
		"no address":              {client.Config{Node: "example.org"}, client.ErrBadAddress},
		"a link to a document":    {client.Config{Link: groupLink}, kith.ErrBadLink},
		"a damaged link":          {client.Config{Link: bobsLink[:60]}, kith.ErrBadLink},
		"another person's link":   {client.Config{Link: bobsLink, Dir: alice.config.Dir}, client.ErrOtherPerson},
		"another key":             {client.Config{Signer: agent.Generate(), Dir: alice.config.Dir}, kith.ErrInvalid},
	} {
		if c.config.Dir == "" {
			c.config.Dir = t.TempDir()
		}
		if _, err := client.Open(bounded(t), c.config); !errors.Is(err, c.want) || strings.Contains(err.Error(), words[1]) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// A dying device stops for good after so many durable steps.
type dying struct {
	store.Store
	secrets map[string][]byte
	steps   int
}

var errDied = errors.New("the process died")

func (d *dying) step() error {
	if d.steps--; d.steps < 0 {
		return errDied
	}
	return nil
}

func (d *dying) Load(_ context.Context, name string) ([]byte, error) { return d.secrets[name], nil }

func (d *dying) Save(_ context.Context, name string, value []byte) error {
	err := d.step()
	if err == nil {
		d.secrets[name] = value
	}
	return err
}

func (d *dying) Begin(ctx context.Context) (store.Tx, error) {
	tx, err := d.Store.Begin(ctx)
	return dyingTx{tx, d}, err
}

type dyingTx struct {
	store.Tx
	device *dying
}

func (tx dyingTx) Commit(ctx context.Context, records []store.Record, entries []store.Entry) error {
	if err := tx.device.step(); err != nil {
		return err
	}
	return tx.Tx.Commit(ctx, records, entries)
}

func TestOpenFinishesAfterAKillAtAnyStep(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	for _, way := range []string{"new", "link", "phrase"} {
		for steps, died := 0, true; died; steps++ {
			config, want := client.Config{Name: "Alice", DeviceLabel: "phone", Node: n.addr, Manual: true}, []string(nil)
			var shown string
			config.ShowPhrase = func(phrase string) error { shown = phrase; return nil }
			var doc kith.ID
			if way != "new" {
				first := open(t, client.Config{Name: "Alice", Node: n.addr, Manual: true})
				if doc, want = first.create("Plan", "one").ID(), []string{"one"}; way == "link" {
					config.Link = rig.Sure(first.LinkDevice(first.ctx))
				} else {
					config.Phrase = first.RecoveryPhrase()
				}
				first.goOffline()
			}
			file := t.TempDir() + "/kith.db"
			device := &dying{rig.Sure(bolt.Open(file)), map[string][]byte{}, steps}
			config.Store, config.Secrets = device, device
			if c, err := client.Open(bounded(t), config); err == nil {
				_ = c.Close()
			}
			died, device.Store, device.steps = device.steps < 0, rig.Sure(bolt.Open(file)), 1<<30

			u := open(t, config)
			u.sync()
			devices := rig.Sure(u.Devices(u.ctx))
			if way == "new" && rig.Sure(client.RecoveryKey(shown)).ID() != u.ID() || devices[len(devices)-1].Label != "phone" || len(devices) != len(want)+1 {
				t.Errorf("%s, after %d steps: devices %v", way, steps, devices)
			}
			u.awaitTexts(doc, want...)
			rig.Must(t, u.create("Mine", "text").Synced(u.ctx))
			rig.Must(t, u.Close())
		}
	}
}

func TestRetiringHandsOverAllWork(t *testing.T) {
	t.Parallel()
	n := newNode(t, sync.Config{})
	laptop := open(t, client.Config{Name: "Alice", Node: n.addr, Manual: true})
	if _, err := laptop.Retire(laptop.ctx); !errors.Is(err, client.ErrLastDevice) {
		t.Errorf("the last device retired: %v", err)
	}
	phone := open(t, client.Config{Link: rig.Sure(laptop.LinkDevice(laptop.ctx))})
	plan := laptop.create("Plan", "unsent")
	n.down.Store(true)
	if _, err := laptop.Retire(laptop.ctx); !errors.Is(err, client.ErrNotReached) {
		t.Errorf("it retired with nobody to hand over to: %v", err)
	}
	n.down.Store(false)
	rig.Sure(laptop.Retire(laptop.ctx))
	phone.awaitTexts(plan.ID(), "unsent")
	rig.Eventually(t, "the laptop is out", func() bool { return len(rig.Sure(phone.Devices(phone.ctx))) == 1 })
	phone.write(rig.Sure(phone.Document(phone.ctx, plan.ID())), "later")
	rig.Must(t, phone.Synced(phone.ctx))
	if err := plan.Write(laptop.ctx, []byte("no")); !errors.Is(err, kith.ErrDenied) {
		t.Errorf("the retired device wrote: %v", err)
	}
	phone.awaitTexts(plan.ID(), "unsent", "later")
}

func FuzzRecoveryKey(f *testing.F) {
	f.Add("lusab babad gutih tugad gutuk bisog mudof sakat haguz biram")
	f.Fuzz(func(t *testing.T, phrase string) {
		if key, err := client.RecoveryKey(phrase); (key == nil) != errors.Is(err, client.ErrBadPhrase) {
			t.Errorf("got %v, %v", key, err)
		}
	})
}
