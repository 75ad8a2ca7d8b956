package kith_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/memory"
)

// orExit and orStop stand for an app's handling of errors.
func orExit[T any](value T, err error) T {
	orStop(err)
	return value
}

func orStop(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func newDevice(ctx context.Context) *kith.Replica {
	return orExit(kith.Open(ctx, memory.New(), agent.Generate()))
}

// carry gives one replica what it may pull from another.
func carry(ctx context.Context, from, to *kith.Replica) kith.Report {
	var bundle bytes.Buffer
	orExit(from.Export(ctx, &bundle, kith.For(to.Self())))
	return orExit(to.Import(ctx, &bundle))
}

// An app keeps the device's secret and its person's id, and opens the same store at each start.
func ExampleOpen() {
	ctx := context.Background()
	folder := orExit(os.MkdirTemp("", "kith"))
	defer func() { orStop(os.RemoveAll(folder)) }()
	path := filepath.Join(folder, "kith.db")

	key, recovery := agent.Generate(), agent.Generate()
	first := orExit(kith.Open(ctx, orExit(bolt.Open(path)), key))
	person := orExit(first.Create(ctx, kith.WithRoot(recovery)))
	secret := key.Secret()
	orStop(first.Close())

	device := orExit(agent.KeyFromSecret(agent.Ed25519, secret))
	alice := orExit(kith.Open(ctx, orExit(bolt.Open(path)), device, kith.WithPerson(person)))
	defer func() { orStop(alice.Close()) }()

	team := orExit(alice.Create(ctx))
	fmt.Println(alice.Rights(ctx, team, person))
	// Output: manage <nil>
}

func ExampleReplica_Batch() {
	ctx := context.Background()
	alice, bob := newDevice(ctx), agent.Generate().ID()

	var team, plan kith.ID
	orStop(alice.Batch(ctx, func(b *kith.Batch) (err error) {
		if team, err = b.Create(); err != nil {
			return err
		}
		if plan, err = b.Create(kith.Document()); err != nil {
			return err
		}
		_, err = b.Add(plan, team, kith.Writer)
		return err
	}))
	orExit(alice.Add(ctx, team, bob, kith.Reader))

	fmt.Println(orExit(alice.Check(ctx, plan, bob, kith.Read)))  // true
	fmt.Println(orExit(alice.Check(ctx, plan, bob, kith.Write))) // false
	for _, route := range orExit(alice.Explain(ctx, plan, bob)).Routes {
		fmt.Println(route.Rights, "by", len(route.Steps), "grants") // read by 2 grants
	}
	// Output:
	// true
	// false
	// read by 2 grants
}

func ExampleReplica_Delegate() {
	ctx := context.Background()
	alice, bot := newDevice(ctx), agent.Generate().ID()
	plan := orExit(alice.Create(ctx, kith.Document()))

	drafts := orExit(capability.ParseCaveat("path under /drafts"))
	orExit(alice.Delegate(ctx, plan, bot, kith.Writer, kith.Where(drafts), kith.Until(time.Now().Add(time.Hour))))

	path := map[string]capability.Value{"path": capability.Text("/drafts/menu")}
	fmt.Println(orExit(alice.Check(ctx, plan, bot, kith.Write, kith.With(path)))) // true
	fmt.Println(orExit(alice.Check(ctx, plan, bot, kith.Write)))                  // false
	// Output:
	// true
	// false
}

func ExampleReplica_Write() {
	ctx := context.Background()
	alice, bob := newDevice(ctx), newDevice(ctx)
	plan := orExit(alice.Create(ctx, kith.Document()))
	orExit(alice.Add(ctx, plan, bob.Self(), kith.Reader))

	orExit(alice.Write(ctx, plan, []byte("We launch on Friday.")))
	carry(ctx, alice, bob)
	for entry, err := range bob.Read(ctx, plan) {
		orStop(err)
		fmt.Printf("%s\n", orExit(entry.Bytes(ctx)))
	}

	_, err := bob.Write(ctx, plan, []byte("Or Monday?"))
	fmt.Println(errors.Is(err, kith.ErrDenied)) // true
	// Output:
	// We launch on Friday.
	// true
}

func ExampleReplica_Invite() {
	ctx := context.Background()
	alice, carol := newDevice(ctx), newDevice(ctx)
	team := orExit(alice.Create(ctx))

	link, _, err := alice.Invite(ctx, team, kith.Writer, kith.Once())
	orStop(err)
	text := orExit(link.Encode())

	received := orExit(kith.ParseLink(text))
	var bundle bytes.Buffer
	orExit(alice.Export(ctx, &bundle, kith.For(received.Key.ID())))
	orExit(carol.Import(ctx, &bundle))
	fmt.Println(orExit(carol.Join(ctx, received))) // write
	// Output: write
}

// Bob adds Dave while Alice, who has not heard of that, removes Bob.
func ExampleReplica_Vouch() {
	ctx := context.Background()
	alice, bob, dave := newDevice(ctx), newDevice(ctx), agent.Generate().ID()
	team := orExit(alice.Create(ctx))
	orExit(alice.Add(ctx, team, bob.Self(), kith.Manager))
	carry(ctx, alice, bob)

	orExit(bob.Add(ctx, team, dave, kith.Reader))
	removal := orExit(alice.Remove(ctx, team, bob.Self()))
	fmt.Println(len(removal.Remaining), "routes remain") // 0 routes remain
	carry(ctx, bob, alice)
	fmt.Println(orExit(alice.Rights(ctx, team, dave))) // none

	for _, void := range orExit(alice.Status(ctx)).Void {
		if void.CanVouch && void.Op.Subject == dave {
			orExit(alice.Vouch(ctx, void.Op.ID))
		}
	}
	fmt.Println(orExit(alice.Rights(ctx, team, dave))) // read
	// Output:
	// 0 routes remain
	// none
	// read
}

func ExampleReplica_Subscribe() {
	ctx := context.Background()
	alice, bob := newDevice(ctx), agent.Generate().ID()
	team := orExit(alice.Create(ctx))

	events := alice.Subscribe()
	defer events.Close()
	orExit(alice.Add(ctx, team, bob, kith.Writer))
	for _, change := range orExit(events.Next(ctx)).Changes {
		fmt.Println(change.Before, "->", change.After) // none -> write
	}
	// Output: none -> write
}

func ExampleVerifyProof() {
	ctx := context.Background()
	alice, bob := newDevice(ctx), agent.Generate().ID()
	team := orExit(alice.Create(ctx))
	orExit(alice.Add(ctx, team, bob, kith.Writer))

	var proof bytes.Buffer
	orExit(alice.Prove(ctx, &proof, team, bob))
	shown := orExit(kith.VerifyProof(&proof))
	fmt.Println(shown.Target == team && shown.Agent == bob && shown.Rights.Has(kith.Write)) // true
	// Output: true
}
