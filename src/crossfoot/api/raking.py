from crossfoot import raking
from crossfoot.api import with_each

rake = with_each(raking.rake, "raking.RakeEach")
