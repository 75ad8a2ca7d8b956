package honest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	gosync "sync"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/sync"
)

const stepsPerStory = 90

var dropBox = capability.Of(kith.Pull, kith.Write)

func setting(name string, otherwise int) int {
	if n, err := strconv.Atoi(os.Getenv(name)); err == nil {
		return n
	}
	return otherwise
}

// playStories plays each seed's story, and returns how often each case came up.
func playStories(t *testing.T, play func(*world), cases ...string) map[string]int {
	first, count := setting("KITH_SEED", 0), setting("KITH_STORIES", 4)
	var mu gosync.Mutex
	total := map[string]int{}
	t.Run("seed", func(t *testing.T) {
		for seed := first; seed < first+count; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, uint64(seed))
				defer w.tellStoryIfFailed()
				play(w)
				mu.Lock()
				defer mu.Unlock()
				for what, n := range w.tally {
					total[what] += n
				}
			})
		}
	})
	t.Log(total)
	for _, what := range cases {
		if count > 1 && total[what] == 0 {
			t.Errorf("no story had the case %q", what)
		}
	}
	return total
}

func TestHonestPeopleGetWhatTheyMeant(t *testing.T) {
	total := playStories(t, func(w *world) {
		for range stepsPerStory {
			w.step(w.everydayMoves())
		}
		w.judge()
	}, "stayed out", "shut out", "opened", "rights agreed", "work kept")
	if byHand, writes := total["void, though its author may write"], total["entries"]; byHand > max(writes/1000, 1) {
		t.Errorf("%d of %d writes need a vouch by hand", byHand, writes)
	}
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{T: t, Rand: rand.New(rand.NewPCG(seed, 11)), names: map[kith.ID]string{}, tally: map[string]int{}, basis: map[kith.OpID]moment{}}
	w.seconds.Store(1_800_000_000)
	w.node = &device{key: w.newKey("node")}
	w.open(w.node, newDisk())
	witnessed := w.chance(50)
	found := func(d *device, name string, options ...kith.CreateOption) kith.ID {
		if witnessed {
			options = append(options, kith.WithWitness(w.node.Device()))
		}
		group := d.Make(options...)
		w.names[group] = name
		d.Grant(group, w.node.Device(), kith.Puller)
		return group
	}
	for _, name := range []string{"ann", "bob", "cat", "dan", "eve", "fay", "gus", "hal"}[:5+w.IntN(4)] {
		root := w.newKey(name)
		p := &person{id: root.ID()}
		d := w.newDevice(p)
		found(d, name, kith.WithRoot(root), kith.ManagedBy(d.Device()))
		w.people = append(w.people, p)
		w.founded(p.id, d.Device())
		w.sync(d)
	}
	ann := w.devices[0]
	for _, name := range []string{"staff", "crew", "club"} {
		w.teams = append(w.teams, found(ann, name))
	}
	for _, name := range []string{"plan", "log", "box"} {
		w.docs = append(w.docs, found(ann, name, kith.Document()))
	}
	for _, group := range w.groups() {
		w.founded(group, ann.owner.id)
	}
	staff, crew, club, plan, log, box := w.teams[0], w.teams[1], w.teams[2], w.docs[0], w.docs[1], w.docs[2]
	w.add(ann, plan, staff, kith.Manager)
	w.add(ann, staff, crew, kith.Writer)
	w.add(ann, log, club, kith.Manager)
	w.add(ann, box, crew, dropBox)
	w.add(ann, box, w.people[1].id, kith.Manager)
	for i, p := range w.people[1:] {
		w.add(ann, w.teams[i%3], p.id, pick(w, []kith.Rights{kith.Manager, kith.Manager, kith.Writer}))
		w.add(ann, pick(w, w.groups()), p.id, pick(w, []kith.Rights{kith.Manager, kith.Writer, kith.Reader}))
	}
	w.quiet()
	return w
}

func (w *world) groups() []kith.ID { return slices.Concat(w.teams, w.docs) }

type move struct {
	weight int
	try    func(*device) bool
}

func (w *world) everydayMoves() []move {
	return []move{
		{26, w.write}, {14, w.justSync}, {7, w.syncWithNeighbour}, {3, w.dieMidSync},
		{9, w.addSomeone}, {5, w.invite}, {3, w.delegate}, {14, w.removeSomeone}, {4, w.leave}, {1, w.comeBack},
		{3, w.linkDevice}, {4, w.replaceDevice}, {1, w.rotate}, {2, w.backUpOrRestore},
		{4, w.toggleNetwork}, {2, w.toggleQuota}, {2, w.toggleClock}, {1, w.settleLapses},
	}
}

// step has someone do something. Most random acts are not allowed, so it tries until one is.
func (w *world) step(moves []move) {
	w.seconds.Add(int64(1 + w.IntN(600)))
	total := 0
	for _, move := range moves {
		total += move.weight
	}
	for {
		d, roll := pick(w, w.devices), w.IntN(total)
		for _, move := range moves {
			if roll -= move.weight; roll < 0 {
				if move.try(d) {
					w.noteRemovals(d)
					return
				}
				break
			}
		}
	}
}

// allowed reports whether a call succeeded. The rules may refuse one, and nothing else may.
func (w *world) allowed(err error) bool {
	w.Helper()
	for _, refusal := range []error{kith.ErrDenied, kith.ErrNotMember, kith.ErrLastManager, kith.ErrUnknownGroup, kith.ErrNothingToRotate, kith.ErrDeleted} {
		if errors.Is(err, refusal) {
			return false
		}
	}
	if err != nil {
		w.fail("%v", err)
	}
	return err == nil
}

func (d *device) may(right kith.Right, group kith.ID) bool { return d.Can(group, d.Device(), right) }

func (w *world) write(d *device) bool {
	doc, text := pick(w, w.docs), fmt.Sprint("entry ", len(w.entries))
	if w.chance(60) && d.may(kith.Write, doc) {
		w.sync(d)
	}
	id, err := d.Write(d.Ctx, doc, []byte(text))
	if !w.allowed(err) {
		return false
	}
	w.say("%s writes %s in %s (%s)", d, text, doc, id)
	e := &entry{id: id, doc: doc, text: text, author: d, knew: w.knownTo(d), byLink: map[*device]bool{}}
	for _, other := range w.devices {
		e.byLink[other] = slices.ContainsFunc(other.links, func(key kith.ID) bool { return d.Can(doc, key, kith.Read) })
	}
	w.entries = append(w.entries, e)
	if w.chance(70) {
		w.sync(d)
	}
	return true
}

func (w *world) justSync(d *device) bool { return w.sync(d) > 0 }

func (w *world) syncWithNeighbour(d *device) bool {
	other := pick(w, w.devices)
	if other == d {
		return false
	}
	stats, err := w.exchange(d, other, 0)
	// A device may take another for a stranger, and refuse what that cannot show a right to send.
	if err != nil && !errors.Is(err, sync.ErrRefused) {
		w.fail("%s cannot sync with %s: %v", d, other, err)
	}
	w.noteRemovals(other)
	if stats.OpsSent+stats.OpsReceived > 0 {
		w.say("%s syncs straight with %s", d, other)
	}
	return stats.OpsSent+stats.OpsReceived > 0
}

func (w *world) dieMidSync(d *device) bool {
	if d.offline {
		return false
	}
	w.say("%s dies half way through a sync", d)
	_, _ = w.exchange(d, w.node, 1+w.IntN(4000))
	w.noteRemovals(d)
	w.open(d, d.disk.copy(w.T))
	return true
}

func (w *world) add(d *device, group, subject kith.ID, rights kith.Rights, options ...kith.GrantOption) bool {
	id, err := d.Add(d.Ctx, group, subject, rights, options...)
	if !w.allowed(err) {
		return false
	}
	w.say("%s adds %s to %s with %s (%s)", d, subject, group, rights, id)
	w.record(d, &act{kind: granted, op: id, group: group, subject: subject, rights: rights})
	return true
}

func (w *world) someRights() kith.Rights {
	return pick(w, []kith.Rights{kith.Reader, kith.Writer, kith.Writer, kith.Manager, dropBox})
}

func (w *world) addSomeone(d *device) bool {
	group, subject, rights := pick(w, w.groups()), pick(w, w.people).id, w.someRights()
	if w.chance(15) {
		subject = pick(w, w.teams)
	}
	var options []kith.GrantOption
	if rights != kith.Manager && w.chance(20) {
		options = append(options, kith.Until(d.Now().Add(time.Duration(1+w.IntN(200))*time.Hour)))
	}
	if group == subject || !w.add(d, group, subject, rights, options...) {
		return false
	}
	if w.chance(80) {
		w.sync(d)
	}
	return true
}

func (w *world) delegate(d *device) bool {
	group, subject, rights := pick(w, w.groups()), pick(w, w.people).id, pick(w, []kith.Rights{kith.Reader, kith.Writer})
	id, err := d.Delegate(d.Ctx, group, subject, rights)
	if !w.allowed(err) {
		return false
	}
	w.say("%s lends %s on %s to %s (%s)", d, rights, group, subject, id)
	w.record(d, &act{kind: lent, op: id, group: group, subject: subject, rights: rights})
	w.sync(d)
	return true
}

func (w *world) invite(d *device) bool {
	group, guest := pick(w, w.groups()), pick(w, w.devices)
	options := []kith.InviteOption{kith.Expires(d.Now().Add(7 * 24 * time.Hour))}
	if w.chance(50) {
		options = append(options, kith.Once())
	}
	if d.offline || guest.offline || guest.owner == d.owner {
		return false
	}
	link, invitation, err := d.Invite(d.Ctx, group, w.someRights(), options...)
	if !w.allowed(err) {
		return false
	}
	w.say("%s makes a link to %s with %s (%s)", d, group, link.Rights, invitation.Grant.ID)
	w.sync(d)
	w.join(d, guest, link, guest.owner.id)
	return true
}

func (w *world) join(host, guest *device, link kith.Link, newcomer kith.ID) bool {
	w.sync(guest, sync.As(link.Key))
	before := guest.Len()
	rights, err := guest.Join(guest.Ctx, link)
	if !w.allowed(err) {
		return false
	}
	w.say("%s joins %s by it", guest, link.Target)
	if !link.Device {
		guest.links = append(guest.links, link.Key.ID())
	}
	if !rights.Covers(link.Rights) {
		w.fail("the link promised %s and gave %s", link.Rights, rights)
	}
	var first kith.OpID
	guest.Look(func(v *graph.View) {
		if before < v.Len() {
			first = v.IDAt(before)
		}
	})
	// The host meant it, so the host's standing counts.
	w.record(host, &act{kind: granted, op: first, group: link.Target, subject: newcomer, rights: link.Rights}).knew = w.knownTo(guest)
	w.record(guest, &act{kind: accepted, op: first, group: link.Target, subject: newcomer})
	w.sync(guest)
	return true
}

func (w *world) removeSomeone(d *device) bool {
	group := pick(w, w.groups())
	if !d.may(kith.Manage, group) {
		return false
	}
	subject := pick(w, rig.Sure(d.Roster(d.Ctx, group))).Agent
	keep := pick(w, []kith.Rights{kith.None, kith.None, kith.None, kith.Reader})
	return subject != d.owner.id && w.isSomeone(subject) && w.remove(d, group, subject, keep)
}

func (w *world) isSomeone(id kith.ID) bool { return w.names[id] != "" && id != w.node.Device() }

// remove does as the command line does: it syncs, removes, and syncs again.
func (w *world) remove(d *device, group, subject kith.ID, keep kith.Rights) bool {
	w.sync(d)
	removal, err := d.Remove(d.Ctx, group, subject, kith.Keep(keep), kith.CloseLinks())
	if !w.allowed(err) {
		return false
	}
	w.say("%s removes %s from %s, keeping %s (%s)", d, subject, group, keep, removal.Op)
	w.record(d, &act{kind: removed, op: removal.Op, group: group, subject: subject, rights: keep})
	w.sendAtOnce(d, removal.Op)
	return true
}

func (w *world) sendAtOnce(d *device, op kith.OpID) {
	// A full quota may have kept the node from hearing that the device is a member at all.
	if w.sync(d); !d.offline && !w.node.Has(op) && w.node.Has(d.membership(op)) {
		w.fail("%s did not reach the node", op)
	}
}

// membership returns the grant that made the author of a removal, or of a leaving, a member.
func (d *device) membership(op kith.OpID) (grant kith.OpID) {
	info := d.OpInfo(op)
	if info.Action != authop.Consent {
		return info.Route[0]
	}
	d.Look(func(v *graph.View) { grant = v.Grants(info.Group, info.Subject)[0].ID })
	return grant
}

func (w *world) leave(d *device) bool {
	group := pick(w, w.groups())
	if !d.may(kith.Pull, group) {
		return false
	}
	left, err := d.Leave(d.Ctx, group, d.owner.id)
	if !w.allowed(err) {
		return false
	}
	w.say("%s leaves %s (%s)", d, group, left.Op)
	w.record(d, &act{kind: gaveUp, op: left.Op, group: group, subject: d.owner.id})
	w.sendAtOnce(d, left.Op)
	return true
}

func (w *world) comeBack(d *device) bool {
	i := slices.IndexFunc(w.acts, func(a *act) bool { return a.kind == gaveUp && a.subject == d.owner.id && w.chance(50) })
	if i < 0 {
		return false
	}
	id, err := d.Consent(d.Ctx, w.acts[i].group, d.owner.id, kith.Manager)
	if !w.allowed(err) {
		return false
	}
	w.say("%s accepts %s again (%s)", d, w.acts[i].group, id)
	w.record(d, &act{kind: accepted, op: id, group: w.acts[i].group, subject: d.owner.id})
	w.sync(d)
	return true
}

func (w *world) linkDevice(d *device) bool { return w.link(d) != nil }

func (w *world) link(d *device) *device {
	if d.offline || d.full || len(d.owner.devices) > 3 {
		return nil
	}
	w.sync(d)
	link, _, err := d.InviteDevice(d.Ctx)
	if !w.allowed(err) {
		return nil
	}
	w.sync(d)
	phone := w.newDevice(d.owner)
	w.say("%s links %s", d, phone)
	if !w.join(d, phone, link, phone.Device()) {
		w.fail("%s cannot join its person", phone)
	}
	return phone
}

// replaceDevice has a device remove another of its person's, which is usually new.
func (w *world) replaceDevice(old *device) bool {
	successor := pick(w, old.owner.devices)
	if successor == old || w.chance(50) {
		successor = w.link(old)
	}
	return successor != nil && w.remove(successor, old.owner.id, old.Device(), kith.None)
}

func (w *world) rotate(d *device) bool {
	if !w.allowed(d.Rotate(d.Ctx)) {
		return false
	}
	w.say("%s rotates", d)
	return true
}

func (w *world) backUpOrRestore(d *device) bool {
	if d.backup == nil {
		w.say("%s is backed up", d)
		d.backup = &device{disk: d.disk.copy(w.T), lastSync: d.lastSync}
		return true
	}
	w.say("%s is restored from its backup", d)
	if w.archive != nil {
		w.archive.noteLostDisk(d)
	}
	w.open(d, d.backup.disk)
	d.lastSync, d.backup = d.backup.lastSync, nil
	return true
}

func (w *world) toggleNetwork(d *device) bool {
	d.offline = !d.offline
	w.say("%s is offline: %t", d, d.offline)
	return true
}

func (w *world) toggleQuota(d *device) bool {
	d.full = !d.full
	w.say("the quota of %s is full: %t", d, d.full)
	return true
}

func (w *world) toggleClock(d *device) bool {
	const hour = 3600
	d.skew.Store(pick(w, []int64{0, 0, hour, -hour, 720 * hour, -720 * hour}))
	w.say("the clock of %s is off by %d h", d, d.skew.Load()/hour)
	return true
}

// settleLapses has a manager confirm the removals that its status shows to have lapsed.
func (w *world) settleLapses(d *device) (any bool) {
	if w.sync(d); d.offline {
		return false
	}
	for _, lapse := range rig.Sure(d.Status(d.Ctx)).Lapses {
		var meantToManage bool
		d.Look(func(v *graph.View) {
			meantToManage = v.Holds(lapse.Removal.Group, d.Device(), kith.Manage, v.WithoutLapses(graph.Query{}))
		})
		if !meantToManage {
			continue
		}
		if _, err := d.Vouch(d.Ctx, lapse.Removal.ID); w.allowed(err) {
			w.say("%s vouches for the lapsed removal %s", d, lapse.Removal.ID)
			w.tally["lapses settled by hand"]++
			any = true
		}
	}
	w.sync(d)
	return any
}
