from crossfoot import raking
from crossfoot.batch.api import with_each

rake = with_each(raking.rake, "raking.RakeEach")
