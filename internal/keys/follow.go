package keys

import (
	"math"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// state is all that a ring has learnt from the logs. It is forgotten if ops are rolled back.
type state struct {
	index

	scanned  int         // ops looked at
	unloaded []authop.ID // those of them whose key payloads are not in the index yet
	// updates counts the times that auth ops or key payloads have been taken in.
	updates int

	hasKeyOps              map[agent.ID]bool // by group
	hasPostQuantumDocument bool

	tended    int               // ops that upkeep has dealt with
	wanted    map[*key]bool     // keys that reading needed, and could not open
	rotatedIn map[agent.ID]bool // groups whose member keys this device's rotation has made unclean
	postponed map[agent.ID]bool // groups whose keys upkeep did not share, because of a gap

	// lapses are the removals that are void by accident, and withoutLapses asks as if
	// they stood. Both are worked out again when lapsesKnown is false.
	lapses        []graph.Lapse
	withoutLapses graph.Query
	lapsesKnown   bool

	// authNews lists the auth ops that have come or changed, for the audiences to catch up with.
	authNews  []int
	revisions graph.Bookmark

	// The audiences, and all that is worked out from them, hold only from goodFrom
	// to before goodUntil, since grants can start and end.
	goodFrom, goodUntil int64
	audiences           map[audienceName]*audience
	cachedAgents        int // in all of them
	fullyShared         map[lineage]stamped[bool]
	ciphers             map[agent.ID]stamped[*Cipher] // by document, for its next entry

	beliefs    beliefs
	newestKeys map[lineage]newestKeys

	unopenable     map[*key]bool // to which no good seal leads from this device
	someSealFailed bool
	diagnoses      map[*key]diagnosis
}

func newState() state {
	return state{
		index: newIndex(), hasKeyOps: map[agent.ID]bool{},
		wanted: map[*key]bool{}, rotatedIn: map[agent.ID]bool{}, postponed: map[agent.ID]bool{},
		beliefs:    beliefs{trusted: map[agent.ID][]*seal{}},
		newestKeys: map[lineage]newestKeys{}, unopenable: map[*key]bool{}, diagnoses: map[*key]diagnosis{},
	}
}

// A stamp changes whenever anything does that an answer about one group's keys may rest on.
type stamp struct {
	shared uint64
	own    int
}

// A stamped answer holds for as long as its stamp is the present one.
type stamped[T any] struct {
	stamp stamp
	value T
}

func (p *pass) stamp(group agent.ID) stamp {
	if log := p.logs[group]; log != nil {
		return stamp{p.sharedVersion, log.version}
	}
	return stamp{p.sharedVersion, 0}
}

// A pass is one call of the ring.
type pass struct {
	*Ring
	source Logs
	writer Writer
	view   *graph.View
	query  graph.Query
	// identities are those that open keys: the device, any it has borrowed, and anyone.
	identities []Identity
	// triedInVain has the keys that those cannot open. It is the ring's unopenable unless some are borrowed.
	triedInVain map[*key]bool
	// unasked says that no change by the user led to this pass.
	unasked bool

	salts    map[uint64]Salt // see ownSalts
	saltsErr error
	gaps     []graph.Gap // see mustWaitForGap
}

// begin starts a pass without loading any payload.
func (r *Ring) begin(logs Logs, now int64, borrowed []Identity) *pass {
	p := &pass{Ring: r, source: logs, view: logs.View(), query: share.Query(now)}
	p.writer, _ = logs.(Writer)
	p.identities = slices.Concat([]Identity{r.self}, borrowed, []Identity{anyone()})
	if _, known := p.view.Revised(&r.rollbacks, graph.Query{}); !known {
		r.state = newState()
	}
	if now < r.goodFrom || now >= r.goodUntil {
		r.tended = 0
		r.goodFrom, r.goodUntil = math.MinInt64, math.MaxInt64
		p.forgetAudiences()
	}
	if p.triedInVain = r.unopenable; len(borrowed) > 0 {
		p.triedInVain = map[*key]bool{}
	}
	p.scan()
	return p
}

// scan notes what has come, at a few nanoseconds for most ops.
func (p *pass) scan() {
	p.view.Revised(&p.rollbacks, graph.Query{}) // The ring is about to depend on the ops up to here.
	for ; p.scanned < p.view.Len(); p.scanned++ {
		action := p.view.ActionAt(p.scanned)
		if erased := action == 0; !erased && action.Log() == authop.AuthLog {
			p.lapsesKnown = false
			p.noteAuthNews(p.scanned)
		}
		switch {
		case action == authop.Init && !p.hasPostQuantumDocument:
			group, _ := p.view.LogAt(p.scanned)
			info, _ := p.view.Group(group)
			p.hasPostQuantumDocument = info.Suite == authop.XWing
		case CarriesKeys(p.view, p.scanned):
			group, _ := p.view.LogAt(p.scanned)
			p.hasKeyOps[group] = true
			p.unloaded = append(p.unloaded, p.view.IDAt(p.scanned))
		}
	}
}

func (p *pass) noteAuthNews(index int) {
	p.sharedVersion++
	p.beliefs.spanIsStale = true
	if len(p.authNews) == maxAuthNews {
		p.forgetAudiences()
	}
	if len(p.audiences) > 0 {
		p.authNews = append(p.authNews, index)
	}
}

func (p *pass) forgetAudiences() {
	p.sharedVersion++
	p.audiences, p.cachedAgents, p.authNews = map[audienceName]*audience{}, 0, nil
	clear(p.diagnoses)
	p.fullyShared, p.ciphers = map[lineage]stamped[bool]{}, map[agent.ID]stamped[*Cipher]{}
}

// afterFollowing is a variable so that tests can compare what a ring remembers with what it should.
var afterFollowing = func(*pass) {}

// follow brings the ring up to date with the view. It must come before any question about keys or audiences.
func (p *pass) follow() error {
	p.scan()
	opsCame := !p.lapsesKnown || len(p.unloaded) > 0
	if err := p.loadKeyOps(); err != nil {
		return err
	}
	if !p.lapsesKnown {
		p.lapses, p.withoutLapses, p.lapsesKnown = p.view.Lapses(), p.view.WithoutLapses(graph.Query{}), true
	}
	p.withoutLapses.Context = p.query.Context
	p.query = p.withoutLapses
	// Only a new ring's bookmark cannot tell, and a new ring remembers nothing.
	revised, _ := p.view.Revised(&p.revisions, p.query)
	for _, index := range revised {
		p.noteAuthNews(index)
	}
	if opsCame = opsCame || len(revised) > 0; opsCame {
		clear(p.diagnoses)
		p.updates++
	}
	p.reviewBeliefs(opsCame, revised)
	afterFollowing(p)
	return nil
}

func (p *pass) loadKeyOps() error {
	const opsPerLoad = 64
	for len(p.unloaded) > 0 {
		some := p.unloaded[:min(len(p.unloaded), opsPerLoad)]
		ops, err := p.source.Load(some)
		if err != nil {
			return err
		}
		for _, op := range ops {
			for _, k := range p.add(op) {
				p.mayOpenNow(k)
			}
		}
		p.unloaded = p.unloaded[len(some):] // Some may have been erased since they were scanned.
	}
	return nil
}
