//go:build unix

package faults

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/postgres"
)

// A cluster is three nodes with one key, one database and one public URL.
type cluster struct {
	home      home
	database  *testenv.Cluster
	url       string
	publicURL string
	nodes     [3]atomic.Pointer[clusterNode]
}

// A clusterNode is also the transport that sends it requests for the public
// URL, as a load balancer would.
type clusterNode struct {
	node
	publicURL string
	http      netip.AddrPort
}

var loggedHTTPAddress = regexp.MustCompile(`"address":"(127\.0\.0\.1:\d+)"`)

func (c *cluster) startNode(i int) {
	n := c.home.serve("--http=127.0.0.1:0", "--http-url="+c.publicURL, "--http-rate=100000")
	// The ready line has the public URL, so the port is taken from the log.
	var match []string
	eventually(n.t, "the node has logged its port", func() bool {
		match = loggedHTTPAddress.FindStringSubmatch(n.stderr.String())
		return match != nil
	})
	c.nodes[i].Store(&clusterNode{n, c.publicURL, netip.MustParseAddrPort(match[1])})
}

func (c *cluster) node(i int) clusterNode { return *c.nodes[i%len(c.nodes)].Load() }

func (n clusterNode) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Host, request.URL.Host = request.URL.Host, n.http.String()
	return http.DefaultTransport.RoundTrip(request)
}

func (n clusterNode) status(t *testing.T, request *http.Request) int {
	response, err := n.RoundTrip(request)
	must(t, err)
	must(t, response.Body.Close())
	return response.StatusCode
}

func (a app) client(n clusterNode) *api.Client {
	return api.NewClient(n.publicURL, a.Signer(), api.WithTransport(n))
}

// upload returns nil if the node acknowledged all of the app's ops.
func (a app) upload(n clusterNode) error {
	receipt, err := a.client(n).Upload(a.t.Context(), a.bundle())
	if err == nil && receipt.Failed+receipt.Waiting > 0 {
		err = fmt.Errorf("the receipt is %+v", receipt)
	}
	return err
}

// whenReady repeats a call, as a caller would: on a busy machine a node can be
// not ready for a moment.
func whenReady(call func() error) error {
	err := call()
	for deadline := time.Now().Add(patience); err != nil && time.Now().Before(deadline); err = call() {
		time.Sleep(100 * time.Millisecond)
	}
	return err
}

func (c *cluster) sync(a app, i int) error {
	return whenReady(func() error { return a.sync(c.node(i).node) })
}

func (c *cluster) upload(a app, i int) error {
	return whenReady(func() error { return a.upload(c.node(i)) })
}

func (c *cluster) stored(t *testing.T) store.Store {
	s, err := postgres.Open(t.Context(), c.url)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// awaitAnswer waits until every node gives the same answer.
func (c *cluster) awaitAnswer(t *testing.T, asker app, group, member kith.ID, want bool) {
	t.Helper()
	for i := range c.nodes {
		eventually(t, fmt.Sprint("node ", i, " answers ", want), func() bool {
			allowed, err := asker.client(c.node(i)).Check(t.Context(), group, member, kith.Read)
			return err == nil && allowed == want
		})
	}
}

func TestThreeNodesOnPostgreSQL(t *testing.T) {
	t.Parallel()
	front := httptest.NewServer(http.NotFoundHandler()) // It only lends its address.
	defer front.Close()
	c := &cluster{database: testenv.Postgres(t), publicURL: front.URL}
	c.url = c.database.NewDatabase()
	c.home = newHome(t).withEnv("KITH_STORE", c.url)
	for i := range c.nodes {
		c.startNode(i)
	}
	t.Run("AnyNodeServesAnyPeer", c.testAnyNodeServes)
	t.Run("RemovalIsEnforcedWithinASecond", c.testRemoval)
	t.Run("RequestWorksOnceAmongAll", c.testNonces)
	t.Run("WitnessDecidesOneAtATime", c.testWitness)
	t.Run("NotReadyWithoutTheDatabase", c.testNotReady)
	t.Run("NoAcknowledgedOpIsLost", c.testCrashesUnderLoad)
	c.home.run("fsck")
}

func (c *cluster) testAnyNodeServes(t *testing.T) {
	owner, member := newApp(t), newApp(t)
	group := owner.group(c.home.device, member.Device())
	must(t, member.dialer().Keep(t.Context(), c.node(2).addr))
	for i, guest := range strangers(len(c.nodes)) {
		must(t, errors.Join(owner.add(group, guest), c.sync(owner, i)))
		eventually(t, "the op has passed through the database", func() bool { return member.allows(group, guest) })
	}
}

func (c *cluster) testRemoval(t *testing.T) {
	owner, members := newApp(t), strangers(6)
	group := owner.group(append(members, c.home.device)...)
	must(t, c.sync(owner, 0))
	var slowest time.Duration
	for round, member := range members {
		c.awaitAnswer(t, owner, group, member, true)
		_, err := owner.Remove(t.Context(), group, member)
		must(t, errors.Join(err, c.sync(owner, round)))
		pushed := time.Now()
		for i := range c.nodes {
			eventually(t, "the removal is enforced", func() bool {
				asked := time.Since(pushed)
				allowed, err := owner.client(c.node(round+1+i)).Check(t.Context(), group, member, kith.Read)
				if allowed && asked > time.Second {
					t.Fatalf("a node still allows, %v after the removal", asked)
				}
				return err == nil && !allowed
			})
		}
		slowest = max(slowest, time.Since(pushed))
	}
	t.Logf("all three nodes had denied after %v at worst", slowest)
}

// A recorder keeps the last request that it passed on.
type recorder struct {
	clusterNode
	last *http.Request
}

func (r *recorder) RoundTrip(request *http.Request) (*http.Response, error) {
	r.last = request
	return r.clusterNode.RoundTrip(request)
}

func (c *cluster) testNonces(t *testing.T) {
	first := &recorder{clusterNode: c.node(0)}
	must(t, whenReady(func() error {
		_, err := api.NewClient(c.publicURL, newApp(t).Signer(), api.WithTransport(first)).Whoami(t.Context())
		return err
	}))
	for i := range c.nodes {
		var status int
		eventually(t, fmt.Sprint("node ", i, " is ready"), func() bool {
			status = c.node(i).status(t, first.last)
			return status != http.StatusServiceUnavailable
		})
		if status != http.StatusUnauthorized {
			t.Errorf("sent again to node %d, the request gets %d", i, status)
		}
	}
}

// Two managers remove each other, and tell different nodes at the same moment.
// Were both removals vouched for, both would be final.
func (c *cluster) testWitness(t *testing.T) {
	for round := range 8 {
		owner, rivals := newApp(t), []app{newApp(t), newApp(t)}
		group, err := owner.Create(t.Context(), kith.WithWitness(c.home.device))
		must(t, errors.Join(err, owner.add(group, c.home.device)))
		for _, rival := range rivals {
			_, err := owner.Add(t.Context(), group, rival.Device(), kith.Manager)
			must(t, err)
		}
		must(t, c.upload(owner, round))
		for i, rival := range rivals {
			_, err := rival.Import(t.Context(), owner.bundle())
			must(t, err)
			_, err = rival.Remove(t.Context(), group, rivals[1-i].Device())
			must(t, err)
		}
		var racing sync.WaitGroup
		for i, rival := range rivals {
			racing.Go(func() {
				if err := c.upload(rival, round+i); err != nil {
					t.Error(err)
				}
			})
		}
		racing.Wait()

		var vouched []kith.OpID
		must(t, c.stored(t).Scan(t.Context(), 0, func(record store.Record) error {
			op, err := authop.Decode(bytes.Clone(record.Data))
			if err == nil && op.Group == group && op.Action == authop.Vouch {
				vouched = append(vouched, op.Ops...)
			}
			return err
		}))
		if len(vouched) != 1 {
			t.Fatalf("the witness vouched for %d removals", len(vouched))
		}
		for _, rival := range rivals {
			c.awaitAnswer(t, owner, group, rival.Device(), rival.ops()[vouched[0]])
		}
	}
}

func (c *cluster) awaitHealth(t *testing.T, status int) {
	t.Helper()
	request, err := http.NewRequest(http.MethodGet, c.publicURL+"/healthz", nil)
	must(t, err)
	for i := range c.nodes {
		eventually(t, fmt.Sprint("node ", i, " reports ", status), func() bool { return c.node(i).status(t, request) == status })
	}
}

func (c *cluster) testNotReady(t *testing.T) {
	owner, member := newApp(t), newApp(t)
	group := owner.group(c.home.device, member.Device())
	must(t, c.sync(owner, 0))
	c.awaitAnswer(t, owner, group, member.Device(), true)

	c.database.Stop()
	c.awaitHealth(t, http.StatusServiceUnavailable)
	for i := range c.nodes {
		_, err := owner.client(c.node(i)).Check(t.Context(), group, member.Device(), kith.Read)
		if refusal, _ := errors.AsType[*api.Error](err); refusal == nil || refusal.Status != http.StatusServiceUnavailable {
			t.Errorf("a check at node %d gives %v", i, err)
		}
		if err := member.sync(c.node(i).node); err == nil || len(member.ops()) > 0 {
			t.Errorf("a sync with node %d brings %d ops: %v", i, len(member.ops()), err)
		}
	}
	c.home.start("check", group.String(), member.Device().String(), "read").exits(2, "cannot reach")

	c.database.Start()
	c.awaitHealth(t, http.StatusOK)
	c.awaitAnswer(t, owner, group, member.Device(), true)
}

// A push is a group of its own, so that no later push can bring back what was lost.
type push struct {
	author        app
	group, member kith.ID
}

func (c *cluster) testCrashesUnderLoad(t *testing.T) {
	var (
		stop         atomic.Bool
		load         sync.WaitGroup
		mu           sync.Mutex
		acknowledged []push
	)
	defer load.Wait()
	defer stop.Store(true)
	for worker := range 4 {
		load.Go(func() {
			for turn := worker; !stop.Load(); turn++ {
				p := push{author: newApp(t), member: strangers(1)[0]}
				p.group = p.author.group(c.home.device, p.member)
				send := p.author.upload
				if worker == 0 {
					send = func(n clusterNode) error { return p.author.sync(n.node) }
				}
				if send(c.node(turn)) == nil {
					mu.Lock()
					acknowledged = append(acknowledged, p)
					mu.Unlock()
				}
				time.Sleep(10 * time.Millisecond)
			}
		})
	}
	count := func() int {
		mu.Lock()
		defer mu.Unlock()
		return len(acknowledged)
	}
	goesOn := func() {
		t.Helper()
		goal := count() + 20
		eventually(t, "more pushes are acknowledged", func() bool { return count() >= goal })
	}
	goesOn()
	for i := range c.nodes {
		c.node(i).kill()
		goesOn()
		c.startNode(i)
	}
	for _, halt := range []func(){c.database.Crash, c.database.Stop} {
		halt()
		c.database.Start()
		goesOn()
	}
	// A frozen node may hold the writer's lock, which takes ten seconds to lose.
	for i := 0; testenv.Long() && i < 10; i++ {
		must(t, c.node(i).cmd.Process.Signal(syscall.SIGSTOP))
		other := newApp(t)
		other.group(c.home.device)
		must(t, errors.Join(c.upload(other, i+1), c.node(i).cmd.Process.Signal(syscall.SIGCONT)))
		goesOn()
	}
	stop.Store(true)
	load.Wait()

	stored := opsIn(t, c.stored(t))
	for i, p := range acknowledged {
		if missing := stored.lacks(p.author.ops()); missing > 0 {
			t.Fatalf("%d ops of acknowledged push %d are lost", missing, i)
		}
		if i%10 == 0 {
			c.awaitAnswer(t, p.author, p.group, p.member, true)
		}
	}
	t.Logf("%d pushes were acknowledged", len(acknowledged))
}
